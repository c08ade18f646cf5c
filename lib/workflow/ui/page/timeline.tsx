import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { pluralize } from '../../../text/text.js';
import type { DocumentView, TimelineItem } from '../protocol.js';
import type { Params } from './client.js';
import { formatSpan, formatTook } from './format.js';
import { useQuery } from './hooks.js';
import { ErrorBox, Problem, Time } from './parts.js';
import { Value } from './value.js';

/** What has happened to a document, oldest first. */
export function Timeline(props: {
  workflow: string;
  view: DocumentView;
  onEarlier: () => void;
}): JSX.Element {
  const { id, timeline, earlier } = props.view;
  const newestChange = timeline.findLast(({ seq }) => seq !== undefined);
  return (
    <div class="body">
      {earlier > 0 && (
        <button class="more" onClick={props.onEarlier}>
          {pluralize(earlier, 'earlier event')}
        </button>
      )}
      <ol>
        {timeline.map((item) => (
          <Item
            key={item.key}
            item={item}
            source={{ workflow: props.workflow, id }}
            startsOpen={item === newestChange}
          />
        ))}
      </ol>
    </div>
  );
}

function Item({
  item,
  source,
  startsOpen,
}: {
  item: TimelineItem;
  source: Params;
  startsOpen: boolean;
}): JSX.Element {
  const { kind, title, note, at, tookMs, until, error, seq, message } = item;
  const [isOpen, setOpen] = useState(startsOpen);
  const hasDetail = seq !== undefined || message !== undefined || kind === 'push';
  const took = tookMs !== undefined && formatTook(tookMs);
  const limit =
    until !== undefined && `${kind === 'attempt' ? 'retry in' : 'up to'} ${formatSpan(until - at)}`;
  return (
    <li class={`event ${kind}`}>
      <div class="line">
        <span>
          <strong>{title}</strong> <small>{[note, took, limit].filter(Boolean).join(' · ')}</small>
        </span>
        <Time at={at} />
      </div>
      {error && <ErrorBox error={error} />}
      {hasDetail && (
        <details open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
          <summary>{kind === 'push' ? 'Data as pushed' : kind === 'message' ? 'Payload' : 'Changes'}</summary>
          {isOpen && seq !== undefined && <Changes source={{ ...source, seq }} />}
          {isOpen && seq === undefined && (
            <Value source={{ ...source, part: kind === 'push' ? 'pushed' : 'message', seq: message }} />
          )}
        </details>
      )}
    </li>
  );
}

function Changes({ source }: { source: Params }): JSX.Element {
  const { data, error } = useQuery('changes', source);
  if (!data) return <Problem error={error} />;
  return (
    <div class="changes">
      {data.changes.map(({ path, before, after }, index) => (
        <div key={index}>
          <span class="key">{path || 'the document'}</span> {before !== undefined && <del>{before}</del>}{' '}
          {after !== undefined && <ins>{after}</ins>}
        </div>
      ))}
      {!data.changes.length && 'None.'}
      {data.hasMore && `These are the first ${data.changes.length} changes.`}
    </div>
  );
}
