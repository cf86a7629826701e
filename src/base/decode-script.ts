/** The text of a file that a person wrote. PowerShell's `>` writes UTF-16. The decoder drops a byte-order mark. */
export function decodeScript(bytes: Uint8Array): string {
  return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8').decode(bytes);
}
