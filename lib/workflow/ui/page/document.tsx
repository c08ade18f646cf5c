import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { DocumentView, StepNode, Wait } from '../protocol.js';
import { Controls } from './controls.js';
import { describeEnd, describeWait } from './format.js';
import { listHref, useQuery } from './hooks.js';
import { ErrorBox, Panel, Problem, StatusPill, Time } from './parts.js';
import { Timeline } from './timeline.js';
import { Value } from './value.js';

const TIMELINE_PAGE = 100;
const MAX_WAITS = 5;

export function DocumentScreen(props: { workflow: string; id: string; readOnly: boolean }): JSX.Element {
  const { workflow, id } = props;
  const [limit, setLimit] = useState(TIMELINE_PAGE);
  const { data: view, error } = useQuery('document', { workflow, id, limit }, { live: true });
  if (!view) return <Problem error={error} />;
  const { state, group, waiting, revision, failedAt } = view;
  return (
    <>
      <Problem error={error} />
      <div class="heading">
        <div>
          <h1>{id}</h1>
          <span role="status">
            <StatusPill row={view} />
          </span>
          <p>
            in <a href={listHref(workflow, { state })}>{state}</a>
            {group !== undefined && ` · group ${group}`}
            {isQueued(view) && ' · queued for a worker'} · updated <Time at={view.updatedAt} relative />
          </p>
        </div>
        {!props.readOnly && <Controls workflow={workflow} view={view} />}
      </div>
      {failedAt && (
        <p class="notice failed">
          <strong>Failed</strong> at {failedAt.path.join(' › ')}
          {failedAt.playsFrom !== failedAt.path[0] &&
            ` · undone back to ${failedAt.playsFrom}, where Play starts`}
        </p>
      )}
      {waiting.slice(0, MAX_WAITS).map((wait, index) => (
        <WaitNotice key={index} wait={wait} />
      ))}
      {waiting.length > MAX_WAITS && (
        <p class="notice waiting">And {waiting.length - MAX_WAITS} more waits.</p>
      )}
      <div class="document">
        <Panel title="Steps" class="steps">
          <div class="body">
            {view.steps.length ? (
              <Steps nodes={view.steps} />
            ) : (
              <p class="empty">This process defines no steps.</p>
            )}
          </div>
        </Panel>
        <Panel title="Timeline" class="timeline">
          <Timeline workflow={workflow} view={view} onEarlier={() => setLimit(limit + TIMELINE_PAGE)} />
        </Panel>
        <Panel title={view.error ? 'Error and data' : 'Data'} class="data">
          <div class="body">
            {view.error && <ErrorBox error={view.error} />}
            <Value source={{ workflow, id, part: 'doc', revision }} />
            <Value source={{ workflow, id, part: 'meta', revision }} title="Meta" />
          </div>
        </Panel>
      </div>
    </>
  );
}

function isQueued({ status, isLeased, waiting }: DocumentView): boolean {
  return status === 'running' && !isLeased && !waiting.length;
}

function WaitNotice({ wait }: { wait: Wait }): JSX.Element {
  return (
    <p class="notice waiting">
      <strong>{describeWait(wait)}</strong>
      {` at ${wait.path.slice(1).join(' › ')}`}
      {wait.until !== undefined && (
        <>
          {' '}
          · {describeEnd(wait)}, <Time at={wait.until} />
        </>
      )}
      {wait.error && <span class="why">{wait.error.message}</span>}
    </p>
  );
}

function Steps({ nodes }: { nodes: StepNode[] }): JSX.Element {
  return (
    <ol>
      {nodes.map(({ name, tags, mark, note, children }, index) => (
        <li key={index}>
          <div class={`step ${mark ?? 'pending'}`}>
            <span class="mark" aria-hidden="true" />
            <span class="name" title={name}>
              {name}
            </span>
            {mark && <span class="unseen">{mark}</span>}
            {note && <span class="pill">{note}</span>}
            <span class="tags" title={tags.join(' · ')}>
              {tags.join(' · ')}
            </span>
          </div>
          {children.length > 0 && <Steps nodes={children} />}
        </li>
      ))}
    </ol>
  );
}
