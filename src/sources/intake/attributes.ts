import { mkdir, open, readFile, rename } from 'node:fs/promises';
import { dirname } from 'node:path';
import { z } from 'zod';
import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import { Refusal } from '../../formats/problems.js';
import { merged, objectText, type Members } from './json-members.js';

const MAX_DEVICE_BYTES = 4096;
const fileSchema = z.record(z.string(), z.array(z.tuple([z.string(), z.string()])));

export interface Files {
  read(path: string): Promise<Buffer | undefined>;
  replace(path: string, text: string): Promise<void>;
}

const DISK: Files = {
  read: (path) =>
    readFile(path).catch((error: unknown) => {
      if (systemCode(error) === 'ENOENT') return undefined;
      throw error;
    }),
  replace: replaceFile,
};

/** What each device has said about itself, in one file. A device is known by the digest of its token. */
export class AttributeStore {
  readonly #files: Files;
  readonly #path: string;
  readonly #devices: Map<string, Members>;
  #isSaved = true;
  #saving: Promise<void> = Promise.resolve();

  private constructor(files: Files, path: string, devices: Map<string, Members>) {
    this.#files = files;
    this.#path = path;
    this.#devices = devices;
  }

  static async open(folder: string, files = DISK): Promise<AttributeStore> {
    const path = `${folder}/device-attributes.json`;
    try {
      const text = (await files.read(path))?.toString() ?? '{}';
      return new AttributeStore(files, path, new Map(Object.entries(fileSchema.parse(JSON.parse(text)))));
    } catch (cause) {
      if (cause instanceof FleetlakeError) throw cause;
      const problem = systemCode(cause) ?? 'it is damaged';
      const advice = 'Restore it, or remove it and have the devices send their attributes again.';
      throw new FleetlakeError('input', `Cannot read ${path}: ${problem}. ${advice}`, { cause });
    }
  }

  of(device: string): Members {
    return this.#devices.get(device) ?? [];
  }

  /** Takes effect at once, for the readings that follow, and resolves when it is stored. */
  update(device: string, changes: Members): Promise<void> {
    const attributes = merged(this.of(device), changes);
    const text = objectText(attributes);
    if (Buffer.byteLength(text) > MAX_DEVICE_BYTES) {
      throw new Refusal('too large', `a device may have at most ${MAX_DEVICE_BYTES} bytes of attributes`);
    }
    if (text !== objectText(this.of(device))) this.#isSaved = false;
    this.#devices.set(device, attributes);
    // One write covers all the updates that came during the one before it.
    const save = (): Promise<void> => this.#save();
    return (this.#saving = this.#saving.then(save, save));
  }

  async #save(): Promise<void> {
    if (this.#isSaved) return;
    this.#isSaved = true;
    try {
      await this.#files.replace(this.#path, JSON.stringify(Object.fromEntries(this.#devices)));
    } catch (cause) {
      this.#isSaved = false;
      throw new FleetlakeError('input', `cannot write ${this.#path}: ${messageOf(cause)}`, { cause });
    }
  }
}

/** A crash leaves the old file or the new one, and at most a draft that the next write replaces. */
async function replaceFile(path: string, text: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const draft = await open(`${path}.draft`, 'w', 0o600);
  await draft
    .writeFile(text)
    .then(() => draft.sync())
    .finally(() => draft.close());
  await rename(`${path}.draft`, path);
  // Windows cannot sync a folder.
  if (process.platform === 'win32') return;
  const folder = await open(dirname(path), 'r');
  await folder.sync().finally(() => folder.close());
}
