// The ESLint rule that keeps the kinds of view in their own folders. It needs type information.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

const KINDS = readdirSync(join(import.meta.dirname, '../src/pipeline/views'), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => name);

const wordsOf = (type) =>
  (type?.isUnion() ? type.types : [type]).flatMap((each) => (each?.isStringLiteral() ? each.value : []));
const hasOtherWords = (words) => words.some((word) => typeof word === 'string' && !KINDS.includes(word));
const keyOf = ({ key }) => key?.name ?? key?.value;

export default {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      named:
        "Only an exhaustive table, a Record<View['kind'], …>, may tell kinds of view apart. Ask describeView(view).",
      partial: 'This table must have a row for every kind of view, so that a new kind fails to compile without one.',
    },
  },
  create(context) {
    const { sourceCode } = context;
    const services = sourceCode.parserServices;
    const checker = services.program.getTypeChecker();
    const typeOf = (node) => services.getTypeAtLocation(node);
    const report = (node, messageId = 'named') => context.report({ node, messageId });

    function isKind(node) {
      const words = wordsOf(checker.getBaseConstraintOfType(typeOf(node)));
      return words.length > 0 && !hasOtherWords(words);
    }

    /** The words that could stand where `node` does. "window" is also a way in which the API combines values. */
    function alternativesTo(node) {
      const { parent } = node;
      if (parent.type === 'BinaryExpression') return wordsOf(typeOf(parent.left === node ? parent.right : parent.left));
      if (parent.type === 'SwitchCase') return wordsOf(typeOf(parent.parent.discriminant));
      if (parent.type === 'ArrayExpression') return parent.elements.map((element) => element?.value);
      if (parent.type === 'TSLiteralType') return (parent.parent.types ?? []).map(({ literal }) => literal?.value);
      return wordsOf(checker.getContextualType(services.esTreeNodeToTSNodeMap.get(node)));
    }

    /** In its own row of a table that has every kind. */
    const isInTable = (node) =>
      sourceCode.getAncestors(node).some((row) => {
        const rows = row.parent?.properties ?? row.parent?.members ?? row.parent?.body;
        return keyOf(row) === node.value && KINDS.every((kind) => rows.map(keyOf).includes(kind));
      });

    return {
      'BinaryExpression[operator=/^[!=]==?$/]'(node) {
        if ([node.left, node.right].some((side) => side.type !== 'Literal' && isKind(side))) report(node);
      },
      SwitchStatement(node) {
        if (isKind(node.discriminant)) report(node.discriminant);
      },
      'MemberExpression[computed=true]'(node) {
        if (node.property.type === 'Literal' || !isKind(node.property)) return;
        const table = checker.getApparentType(typeOf(node.object));
        const hasRow = (kind) => table.getProperty(kind) && !(table.getProperty(kind).flags & ts.SymbolFlags.Optional);
        if (!KINDS.every(hasRow)) report(node, 'partial');
      },
      Literal(node) {
        if (KINDS.includes(node.value) && !isInTable(node) && !hasOtherWords(alternativesTo(node))) report(node);
      },
    };
  },
};
