import { fileURLToPath } from 'node:url';
import { DuctedError, toError } from '../../base/errors.js';

/** A string that is not empty, or a `file:` URL. */
export function isPath(value: unknown): value is string | URL {
  return typeof value === 'string' ? value !== '' : value instanceof URL && value.protocol === 'file:';
}

/** The path as a string. */
export function toPathString(path: string | URL): string {
  return typeof path === 'string' ? path : fileURLToPath(path);
}

/** The system's errors name no file, or only the temporary one. */
export function fileError(verb: 'read' | 'write', path: string, cause: unknown): DuctedError {
  const code = verb === 'read' ? 'CANNOT_READ' : 'CANNOT_WRITE';
  return new DuctedError(code, `Cannot ${verb} ${path}: ${toError(cause).message}`, { cause });
}
