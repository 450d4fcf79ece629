import { randomBytes } from 'node:crypto';
import { mkdir, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { Fields } from '../../core/index.js';

/** Files are written here and then moved, so a watcher of the documents never sees part of one. */
const DRAFTS = '.drafts';
const DRAFT = /^tmd-[0-9a-f]{16}\.tmp$/;
const PARTS = ['months', 'days'];
/** Enough for the longest file name and stream name. */
const HEAD_BYTES = 1024;
const HEAD = /^\{"_tracking":"([^"]+)","_generator":"tmd"(?:,"stream":("[^"]+"))?/;

function ifMissing<T>(fallback: T): (error: NodeJS.ErrnoException) => T {
  return (error) => {
    if (error.code === 'ENOENT') return fallback;
    throw error;
  };
}

/**
 * A document's first fields, by which its file is known as ours. A watcher that sees a file go has only its name, so
 * that is the `_tracking`.
 */
export function headOf(file: string, stream?: string): Fields {
  return { _tracking: basename(file), _generator: 'tmd', stream };
}

/** A folder that others may keep files in too. Only those that begin with their own head are replaced or removed. */
export class Folder {
  constructor(readonly root: string) {}

  /** Makes the subfolders, and clears away the drafts that a crash has left. Resolves to whether all were there. */
  async prepare(): Promise<boolean> {
    await mkdir(join(this.root, DRAFTS), { recursive: true });
    for (const name of await readdir(join(this.root, DRAFTS))) {
      if (DRAFT.test(name)) await rm(join(this.root, DRAFTS, name), { force: true });
    }
    const made = await Promise.all(PARTS.map((part) => mkdir(join(this.root, part), { recursive: true })));
    return made.every((path) => path === undefined);
  }

  /** The paths of the JSON files in the subfolders, whoever wrote them. */
  async list(parts = PARTS): Promise<string[]> {
    const files = [];
    for (const part of parts) {
      for (const found of await readdir(join(this.root, part), { withFileTypes: true })) {
        if (found.isFile() && found.name.endsWith('.json')) files.push(`${part}/${found.name}`);
      }
    }
    return files;
  }

  /** Undefined for a file that is not there. */
  async inspect(file: string): Promise<{ isOurs: boolean; stream?: string } | undefined> {
    const handle = await open(join(this.root, file)).catch(ifMissing(undefined));
    if (!handle) return undefined;
    try {
      if (!(await handle.stat()).isFile()) return { isOurs: false };
      const { buffer, bytesRead } = await handle.read(Buffer.alloc(HEAD_BYTES));
      const [, tracking, stream] = HEAD.exec(buffer.toString('utf8', 0, bytesRead)) ?? [];
      return tracking === basename(file) ? { isOurs: true, stream: stream?.slice(1, -1) } : { isOurs: false };
    } finally {
      await handle.close();
    }
  }

  async read(file: string): Promise<string | undefined> {
    if (!(await this.inspect(file))?.isOurs) return undefined;
    return readFile(join(this.root, file), 'utf8');
  }

  async write(file: string, content: string | AsyncIterable<string>): Promise<void> {
    const path = join(this.root, file);
    if ((await this.inspect(file))?.isOurs === false)
      throw new Error(`${path} is in the way, and was not written by tmd. Move it, or choose another path.`);
    const draft = join(this.root, DRAFTS, `tmd-${randomBytes(8).toString('hex')}.tmp`);
    const handle = await open(draft, 'wx');
    try {
      await writeFile(handle, content)
        .then(() => handle.sync())
        .finally(() => handle.close());
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    }
  }

  async remove(file: string): Promise<void> {
    if ((await this.inspect(file))?.isOurs) await rm(join(this.root, file), { force: true });
  }

  /** Makes the moves and removals so far outlast a power cut. Windows cannot sync a folder. */
  async sync(): Promise<void> {
    for (const part of process.platform === 'win32' ? [] : [...PARTS, '.']) {
      const handle = await open(join(this.root, part));
      await handle.sync().finally(() => handle.close());
    }
  }
}
