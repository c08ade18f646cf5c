import { useEffect, useState } from 'preact/hooks';
import type { Queries } from '../protocol.js';
import { query, toSearch, type ApiError, type Params } from './client.js';

const POLL_MS = 1000;
const REFRESH = 'ducted:refresh';

export interface Loaded<Data> {
  /** The last answer. It stays while a later call fails. */
  data?: Data;
  error?: ApiError;
}

/** Makes every live query ask again now. */
export function refresh(): void {
  dispatchEvent(new Event(REFRESH));
}

/** The answer to a query. With `live`, it is asked again each second for as long as the tab is visible. */
export function useQuery<Name extends keyof Queries>(
  api: Name,
  params: Params,
  { live = false } = {},
): Loaded<Queries[Name]> & { isStale: boolean } {
  const key = toSearch({ api, ...params });
  const [loaded, setLoaded] = useState<Loaded<Queries[Name]> & { key?: string }>({});
  useEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let newest = 0;
    const ask = async (): Promise<void> => {
      clearTimeout(timer);
      if (newest && document.hidden) return;
      const turn = ++newest;
      const start = performance.now();
      const outcome: Loaded<Queries[Name]> = await query(api, params).then(
        (data) => ({ data }),
        (error: ApiError) => ({ error }),
      );
      if (turn !== newest) return;
      const isGone = outcome.error?.status === 404;
      setLoaded((last) => ({ key, data: last.key === key && !isGone ? last.data : undefined, ...outcome }));
      // A slow store is asked less often.
      if (live || outcome.error?.status === 0)
        timer = setTimeout(onEvent, Math.max(POLL_MS, 2 * (performance.now() - start)));
    };
    const onEvent = (): void => void ask();
    const listening = new AbortController();
    if (live) addEventListener(REFRESH, onEvent, listening);
    document.addEventListener('visibilitychange', () => timer && onEvent(), listening);
    onEvent();
    return () => {
      newest = NaN;
      clearTimeout(timer);
      listening.abort();
    };
  }, [key]);
  return { ...loaded, isStale: loaded.key !== key };
}

/** Where in the inspector the user is. It is kept after the `#`, so links and the back button work under any path. */
export type Route = Partial<
  Record<'workflow' | 'view' | 'id' | 'state' | 'status' | 'waiting' | 'search' | 'cause' | 'after', string>
>;

export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener('hashchange', update);
    update();
    return () => removeEventListener('hashchange', update);
  }, []);
  return Object.fromEntries(new URLSearchParams(hash.slice(1)));
}

export const hrefOf = (route: Route): string => `#${toSearch(route)}`;

export const listHref = (workflow: string, filter: Route = {}): string =>
  hrefOf({ workflow, view: 'documents', ...filter });
