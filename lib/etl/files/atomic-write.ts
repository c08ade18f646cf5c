import { randomBytes } from 'node:crypto';
import { createReadStream, createWriteStream, type Stats, type WriteStream } from 'node:fs';
import { access, constants, mkdir, open, readlink, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Stage } from '../engine/stage.js';
import { streamOutput, type Output } from './output.js';
import { fileError } from './path.js';

/** These lead to a file that the shell has open, which a rename would cut it off from. */
const DESCRIPTOR = /^\/dev\/(?:stdout|stderr|fd\/\d+)$/;

/** By run, the files that it writes. */
const targetsOf = new WeakMap<object, Set<string>>();

/** Writes beside `path`, and renames at the commit: so the file appears whole or not at all. */
export async function fileOutput(path: string, stage: Stage): Promise<Output> {
  const explain = (error: unknown): Error => fileError('write', path, error);
  const fail = (error: unknown): never => {
    throw explain(error);
  };
  const old = await stat(path).catch(() => undefined);
  if (old && (!old.isFile() || DESCRIPTOR.test(path))) {
    // A device or a named pipe cannot be replaced. A folder fails here, before any work is done.
    if (old.isDirectory()) fail('it is a folder.');
    return streamOutput(createWriteStream(path, { flags: 'a' }), stage, explain);
  }

  const target = await followLinks(path).catch(fail);
  const targets = targetsOf.get(stage.session) ?? new Set();
  if (targets.has(target))
    fail(
      'another stage of this run writes it too, and only one would be kept. Put one writer after concurrent() or branch().',
    );
  targetsOf.set(stage.session, targets.add(target));
  const tempFiles: string[] = [];
  const newTempFile = (): Promise<WriteStream> => {
    // Cut, to stay within the longest name that a file may have.
    tempFiles.push(
      join(dirname(target), `.${basename(target).slice(0, 60)}.${randomBytes(6).toString('hex')}.tmp`),
    );
    return create(tempFiles.at(-1)!, old);
  };
  // A rename would replace even a file that is protected against writing.
  await (old ? access(target, constants.W_OK) : mkdir(dirname(target), { recursive: true })).catch(fail);
  const output = streamOutput(await newTempFile().catch(fail), stage, explain);

  return {
    ...output,
    async rewrite(edit) {
      const narrow = tempFiles.at(-1)!;
      const wide = await newTempFile().catch(fail);
      const { signal } = stage.session;
      await pipeline(createReadStream(narrow, 'utf8'), edit, wide, { signal }).catch(
        (error) => signal.aborted || fail(error),
      );
    },
    async commit() {
      await rename(tempFiles.at(-1)!, target).catch(fail);
      await syncFolder(dirname(target));
    },
    async close() {
      await output.close();
      for (const tempFile of tempFiles) await rm(tempFile, { force: true });
    },
  };
}

/** The file that a symbolic link leads to, even if it does not exist yet. */
async function followLinks(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    const link = await readlink(path).catch(() => undefined);
    return link === undefined ? resolve(path) : followLinks(resolve(await realpath(dirname(path)), link));
  }
}

/** A new file with the permissions of `old`, which reaches the disk before it is closed. */
async function create(path: string, old: Stats | undefined): Promise<WriteStream> {
  const handle = await open(path, 'wx', old?.mode);
  if (old) {
    // Only root may give a file away, and some file systems know neither owners nor modes.
    await handle.chown(old.uid, old.gid).catch(() => {});
    await handle.chmod(old.mode).catch(() => {});
  }
  return handle.createWriteStream({ flush: true, highWaterMark: 256 * 1024 });
}

/** Makes a rename outlast a power cut, on the systems that let a folder be synced. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path).catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}
