/** How the first lines of a file lay out JSON, or undefined if they are not JSON. */
export function jsonArrangement(allLines: string[]): 'lines' | 'values' | undefined {
  const lines = allLines.map((line) => line.trim()).filter((line) => !/^$|^#|^\/\/|^```/.test(line));
  const start = lines.join('\n');
  if (/^\[\s*(\{|\]\s*($|\[)|$|null\s*,|\[)/.test(start)) return 'values';
  const [first = ''] = lines;
  const startsObject = /^\{\s*("|\}|$)/.test(start);
  if (startsObject && /[{[]$/.test(first) && !isObject(lines[1] ?? '')) return 'values';
  if (isObject(first) && !lines.includes('{')) return 'lines';
  // The first line may be a title, or cut off, as `tail -c` leaves it.
  const isWrapper = startsObject && first.endsWith('[') && lines.some((line) => /^\]|,$/.test(line));
  if (!isWrapper && lines.filter(isObject).length * 2 >= Math.max(lines.length, 1)) return 'lines';
  return startsObject ? 'values' : undefined;
}

function isObject(line: string): boolean {
  if (!line.startsWith('{')) return false;
  try {
    JSON.parse(line.replace(/,$/, ''));
    return true;
  } catch {
    return false;
  }
}
