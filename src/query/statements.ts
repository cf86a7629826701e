/** Just enough of SQL's lexical rules to tell code from strings, quoted names and comments. */

export interface Token {
  kind: 'comment' | 'quoted' | 'parameter' | 'end' | 'code' | 'unclosed';
  text: string;
}

/** The first that matches counts. Block comments nest, which a pattern cannot follow. */
const PATTERNS: [Token['kind'], RegExp][] = [
  ['comment', /--[^\r\n]*/y],
  ['quoted', /E'(?:[^'\\]|\\.|'')*'(?!')|'[^']*'|"[^"]*"|(\$(?:[A-Z_]\w*)?\$).*?\1/isy],
  ['unclosed', /(?:E?'|"|\$(?:[A-Z_]\w*)?\$).*/isy],
  ['parameter', /\$[A-Z_]\w*/iy],
  ['end', /;/y],
  ['code', /\w[\w$]*|\s+|./sy],
];

export function tokensOf(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < sql.length; at += tokens.at(-1)!.text.length) tokens.push(tokenAt(sql, at));
  return tokens;
}

function tokenAt(sql: string, at: number): Token {
  if (sql.startsWith('/*', at)) {
    let depth = 0;
    for (const mark of sql.slice(at).matchAll(/\/\*|\*\//g)) {
      depth += mark[0] === '/*' ? 1 : -1;
      if (depth === 0) return { kind: 'comment', text: sql.slice(at, at + mark.index + 2) };
    }
  } else {
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = at;
      const text = pattern.exec(sql)?.[0];
      if (text) return { kind, text };
    }
  }
  return { kind: 'unclosed', text: sql.slice(at) };
}

const isSignificant = ({ kind, text }: Token): boolean => kind !== 'comment' && text.trim() !== '';

/** The statements of a script, without their semicolons. Comments alone are no statement. */
export function splitStatements(script: string): string[] {
  const statements: Token[][] = [[]];
  for (const token of tokensOf(script)) {
    if (token.kind === 'end') statements.push([]);
    else statements.at(-1)!.push(token);
  }
  return statements
    .filter((tokens) => tokens.some(isSignificant))
    .map((tokens) => tokens.map(({ text }) => text).join(''))
    .map((statement) => statement.trim());
}

const firstWord = (statement: string): string => tokensOf(statement).find(isSignificant)?.text ?? '';

/** A transaction that has failed takes no other statement. */
export const endsTransaction = (statement: string): boolean =>
  /^(ROLLBACK|ABORT|COMMIT|END)$/i.test(firstWord(statement));

export const startsTransaction = (statement: string): boolean => /^(BEGIN|START)$/i.test(firstWord(statement));

export const isQuery = (statement: string): boolean => /^(SELECT|FROM|WITH|\(|EXPLAIN)$/i.test(firstWord(statement));

/** Whether nothing but comments follows the last semicolon. */
export function isComplete(script: string): boolean {
  return (tokensOf(script).findLast(isSignificant)?.kind ?? 'end') === 'end';
}
