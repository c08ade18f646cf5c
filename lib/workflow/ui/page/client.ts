// Calls to the server, and the token that they carry.
import type { Actions, Queries } from '../protocol.js';

export type Params = Record<string, string | number | boolean | undefined>;

/** A refusal by the server, or with the status 0, no answer. */
export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

const KEY = `ducted-inspector ${location.pathname.replace(/\/$/, '')}`;
const TIMEOUT_MS = 30_000;

/** Lets a link that is opened in a new tab get the token from an open one. A cookie would go to every port of the host. */
const otherTabs = new BroadcastChannel(KEY);
let token = '';

/** Takes the token out of the address bar, or from where this tab or another keeps it. `onToken` is for one that comes later. */
export function findToken(onToken: () => void): void {
  const url = new URL(location.href);
  const given = url.searchParams.get('token');
  if (given) {
    url.searchParams.delete('token');
    history.replaceState(null, '', url);
  }
  setToken(given ?? withStorage((storage) => storage.getItem(KEY)) ?? '');
  otherTabs.onmessage = ({ data }: MessageEvent<string>) => {
    if (!data && token) otherTabs.postMessage(token);
    if (!data || token) return;
    setToken(data);
    onToken();
  };
  if (!token) otherTabs.postMessage('');
}

export function setToken(value: string): void {
  // A header cannot carry other characters, and no token has them.
  token = value.trim().replace(/[^!-~]/g, '?');
  withStorage((storage) => storage.setItem(KEY, token));
}

export const hasToken = (): boolean => !!token;

export function query<Name extends keyof Queries>(api: Name, params: Params): Promise<Queries[Name]> {
  return call({ api, ...params }, { signal: AbortSignal.timeout(TIMEOUT_MS) });
}

export function act<Name extends keyof Actions>(api: Name, params: Params): Promise<Actions[Name]> {
  return call({ api }, { method: 'POST', body: JSON.stringify(params) });
}

export function toSearch(params: Params): string {
  const given = Object.entries(params).filter(([, value]) => value !== undefined && value !== '');
  return new URLSearchParams(given.map(([name, value]) => [name, `${value}`])).toString();
}

async function call<Answer>(params: Params, init: RequestInit): Promise<Answer> {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const response = await fetch(`?${toSearch(params)}`, { ...init, headers }).catch(() => {
    throw new ApiError(0, 'The server does not answer.');
  });
  const body = (await response.json().catch(() => undefined)) as { error?: Error } | undefined;
  if (response.ok && body) return body as Answer;
  throw new ApiError(response.status, body?.error?.message ?? `The server answered ${response.status}.`);
}

/** A browser that blocks storage throws. The token then lasts until a reload. */
function withStorage<Result>(use: (storage: Storage) => Result): Result | undefined {
  try {
    return use(sessionStorage);
  } catch {
    return undefined;
  }
}
