import { Area } from '../bytes';
import { Slot, slotAt } from '../slot';

/** In place of a node: no field is under this key; or only SQL can tell. */
export const UNWANTED = -1;
export const UNSURE = -2;

/** A place in a message that a field reads, or that is on the way to one. Node 0 is the message. */
@unmanaged
export class Node {
  /** The last message to have it. Which of two members counts is for SQL to say. */
  message!: u64;
  /** Or -1. */
  slot!: i32;
  hasChildren!: i32;
  /** If its key is a number: that, as its place in an array. Otherwise -1. */
  index!: i32;
  /** Chains the children that have an `index`, or is 0. */
  firstElement!: i32;
  nextElement!: i32;
}

const nodes = new Area();

export function nodeAt(node: i32): Node {
  return changetype<Node>(nodes.at + usize(node) * offsetof<Node>());
}

export function makeNodes(count: usize): void {
  nodes.zeroed(count * offsetof<Node>());
}

export function setNode(node: i32, parent: i32, index: i32, slot: i32): void {
  nodeAt(node).slot = slot;
  nodeAt(node).index = index;
  nodeAt(parent).hasChildren = 1;
  if (index < 0) return;
  nodeAt(node).nextElement = nodeAt(parent).firstElement;
  nodeAt(parent).firstElement = node;
}

/** The slot of a node with no children. For any other, one at address 0. */
export function leafSlot(node: i32): Slot {
  return node < 0 || nodeAt(node).hasChildren ? changetype<Slot>(0) : slotAt(nodeAt(node).slot);
}
