/** Without the control characters with which data could steer a terminal. Line ends stay. */
export function printable(text: string): string {
  return text.replaceAll('\t', ' ').replace(/(?!\n)[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '');
}

export const printableLine = (text: string): string => printable(text).replaceAll('\n', ' ');
