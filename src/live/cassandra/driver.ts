import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import cassandra, { type ClientOptions } from 'cassandra-driver';

/**
 * The driver's `shutdown` does nothing while it is connecting, and waits for a stalled node otherwise. It has no way to
 * its sockets, so this file reaches into it for them. For this and for encoded-batch.ts, its minor version is pinned.
 */

interface DriverConnection {
  options: object;
  netClient: Socket;
  clearAndInvokePending(): void;
}
interface DriverHost {
  shutdown(): Promise<void>;
}
type Open = (this: DriverConnection, done: (error?: Error) => void) => void;

/** By a client's options, which each of its connections shares. */
const clients = new WeakMap<object, { sockets: Set<Socket>; isClosed: boolean }>();
const closedError = (): Error => new Error('The connection was closed');

const { prototype } = createRequire(import.meta.url)('cassandra-driver/lib/connection.js') as {
  prototype: { open: Open };
};
const { open } = prototype;
prototype.open = function (done) {
  const client = clients.get(this.options);
  if (client?.isClosed) return done(closedError());
  open.call(this, done);
  const socket = this.netClient;
  client?.sockets.add(socket);
  socket.once('close', () => {
    client?.sockets.delete(socket);
    // Of a socket that closes during the handshake, the driver keeps the request waiting and the heartbeat for ever.
    setImmediate(() => this.clearAndInvokePending());
  });
};

/** A client whose `close` ends it at once, whatever state the cluster is in. Requests under way then fail. */
export function openDriver(options: ClientOptions): { client: cassandra.Client; close: () => Promise<void> } {
  const client = new cassandra.Client(options) as cassandra.Client & { options: object; connecting?: boolean };
  const state = { sockets: new Set<Socket>(), isClosed: false };
  clients.set(client.options, state);
  // After losing every connection the driver replaces a node's record, and forgets to end the old one's timers. It
  // still routes requests by the old one, so that must last until the client closes.
  const replaced: DriverHost[] = [];
  client.on('hostRemove', (host: DriverHost) => replaced.push(host));
  return {
    client,
    async close() {
      state.isClosed = true;
      for (const socket of state.sockets) socket.on('error', () => {}).destroy(closedError());
      if (client.connecting) await client.connect().catch(() => {});
      await Promise.all([client.shutdown(), ...replaced.splice(0).map((host) => host.shutdown())]);
    },
  };
}
