import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { BulkAction, DocumentRow } from '../protocol.js';
import { BulkDialog } from './bulk.js';
import { CATEGORIES, filterOf, type Category } from './counts.js';
import { describeEnd, describeWait } from './format.js';
import { hrefOf, listHref, useQuery, type Route } from './hooks.js';
import { Problem, StatusPill, Time } from './parts.js';

export function ListScreen(props: { workflow: string; route: Route; readOnly: boolean }): JSX.Element {
  const { workflow, readOnly } = props;
  const { state, status, waiting, search, cause, after } = props.route;
  const filter = { state, status, waiting, search, cause };
  const { data, error, isStale } = useQuery('documents', { workflow, ...filter, after }, { live: true });
  const [bulk, setBulk] = useState<BulkAction>();
  const [outcome, setOutcome] = useState('');
  const box = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => {
    // The route lags behind fast typing, and must not overwrite it.
    if (document.activeElement !== box.current) box.current!.value = search ?? '';
  }, [search]);

  const change = (fields: Route): void => {
    setOutcome('');
    location.replace(listHref(workflow, { ...filter, ...fields }));
  };
  const chooseCategory = (category: string): void => {
    const chosen = category ? filterOf(category as Category) : {};
    change({
      status: chosen.status,
      waiting: data?.isDurable ? chosen.waiting : undefined,
      cause: undefined,
    });
  };
  const openTyped = (event: Event): void => {
    event.preventDefault();
    const id = new FormData(event.target as HTMLFormElement).get('search') as string;
    const only = !isStale && data?.rows.length === 1 ? data.rows[0]!.id : undefined;
    if (id) location.assign(hrefOf({ workflow, id: only?.startsWith(id) ? only : id }));
  };
  const states = new Set([...(data?.states ?? []), ...(state ? [state] : [])]);
  const isFiltered = Object.values(filter).some(Boolean);

  return (
    <>
      <h1 class="unseen">Documents of {workflow}</h1>
      <Problem error={error} />
      <section class="panel" aria-label="Documents">
        <div class="bar filters">
          <form role="search" onSubmit={openTyped}>
            <input
              type="search"
              name="search"
              aria-label="Search by id"
              placeholder="Search by id"
              autocomplete="off"
              ref={box}
              onInput={(event) => change({ search: event.currentTarget.value })}
            />
          </form>
          <select
            aria-label="State"
            value={state ?? ''}
            onChange={(event) => change({ state: event.currentTarget.value })}
          >
            <option value="">Any state</option>
            {[...states].map((name) => (
              <option key={name} value={name}>
                {name}
              </option>
            ))}
          </select>
          <select
            aria-label="Status"
            value={waiting === 'true' ? 'waiting' : (status ?? '')}
            onChange={(event) => chooseCategory(event.currentTarget.value)}
          >
            <option value="">Any status</option>
            {CATEGORIES.filter((category) => category !== 'waiting' || data?.isDurable).map((category) => (
              <option key={category}>{category}</option>
            ))}
          </select>
          {!readOnly && (
            <div class="actions">
              <button
                disabled={status === 'running' || status === 'finished'}
                onClick={() => setBulk('play')}
              >
                Play all…
              </button>
              <button disabled={!!status && status !== 'running'} onClick={() => setBulk('cancel')}>
                Cancel all…
              </button>
            </div>
          )}
        </div>
        {cause && (
          <p class="cause">
            <span>Failed in {cause}</span>
            <a href={listHref(workflow, { ...filter, cause: undefined })}>Any cause</a>
          </p>
        )}
        <p class="outcome" role="status">
          {outcome}
        </p>
        {data && !data.rows.length && (
          <p class="empty">
            {data.next
              ? 'None on this page.'
              : isFiltered || after
                ? 'No document matches.'
                : 'No document has been pushed yet.'}
          </p>
        )}
        {data && data.rows.length > 0 && <Table workflow={workflow} rows={data.rows} isStale={isStale} />}
        {data && (
          <div class="foot">
            <span>{data.isDurable && !search ? 'Newest first' : 'In the order of their ids'}</span>
            {after && <a href={listHref(workflow, filter)}>First page</a>}
            {data.next && <a href={listHref(workflow, { ...filter, after: data.next })}>Next page</a>}
          </div>
        )}
      </section>
      {bulk && (
        <BulkDialog
          workflow={workflow}
          action={bulk}
          filter={filter}
          onProgress={setOutcome}
          onClose={() => setBulk(undefined)}
        />
      )}
    </>
  );
}

function Table(props: { workflow: string; rows: DocumentRow[]; isStale: boolean }): JSX.Element {
  return (
    <table aria-busy={props.isStale}>
      <thead>
        <tr>
          {['Id', 'Status', 'State', 'Detail', 'Updated'].map((title) => (
            <th key={title}>{title}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {props.rows.map((row) => (
          <tr key={row.id}>
            <td>
              <a href={hrefOf({ workflow: props.workflow, id: row.id })}>{row.id}</a>
            </td>
            <td>
              <StatusPill row={row} />
            </td>
            <td>{row.state}</td>
            <td class={row.failure && 'failed'}>{detailOf(row)}</td>
            <td>
              <Time at={row.updatedAt} relative />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function detailOf({ failure, waiting: [wait, ...others] }: DocumentRow): string {
  if (failure) return `${failure.state}: ${failure.message}`;
  if (!wait) return '';
  const more = others.length ? `and ${others.length} more` : '';
  return [describeWait(wait), describeEnd(wait), more].filter(Boolean).join(' · ');
}
