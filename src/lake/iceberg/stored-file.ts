/** A file on a disk, or an object on S3. */
export interface StoredFile {
  path: string;
  bytes: number;
  modifiedMs: number;
}
