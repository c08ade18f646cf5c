import type { JSX } from 'preact';
import { formatCount } from '../../../text/text.js';
import type { Overview } from '../protocol.js';
import { CATEGORIES, countOf, filterOf } from './counts.js';
import { Diagram } from './diagram.js';
import { describeEnd, describeWait } from './format.js';
import { hrefOf, listHref, useQuery } from './hooks.js';
import { Panel, Problem } from './parts.js';

const MAX_CAUSES = 8;

interface Props {
  workflow: string;
  overview: Overview;
}

export function OverviewScreen({ workflow }: { workflow: string }): JSX.Element {
  const { data: overview, error } = useQuery('overview', { workflow }, { live: true });
  if (!overview) return <Problem error={error} />;
  const { notice, counts } = overview;
  return (
    <>
      <h1 class="unseen">Overview of {workflow}</h1>
      <Problem error={error} />
      {notice ? <p class="notice waiting">{notice}</p> : <Totals workflow={workflow} overview={overview} />}
      <div class="overview">
        <Panel title="States" aside={counts.length > 0 && `${formatCount(countOf(counts))} in all`}>
          <Diagram workflow={workflow} overview={overview} />
        </Panel>
        <div class="column">
          {(!notice || counts.length > 0) && <Failures workflow={workflow} overview={overview} />}
          {!notice && <Waits workflow={workflow} overview={overview} />}
        </div>
      </div>
    </>
  );
}

function Totals({ workflow, overview }: Props): JSX.Element {
  return (
    <div class="totals">
      {CATEGORIES.map((category) => {
        const count = countOf(overview.counts, category);
        return (
          <a
            key={category}
            class={`panel ${category} ${count ? 'some' : 'none'}`}
            href={listHref(workflow, filterOf(category))}
          >
            <strong>{formatCount(count)}</strong> <span class="dot">{category}</span>
          </a>
        );
      })}
    </div>
  );
}

function Failures({ workflow, overview }: Props): JSX.Element {
  const { failures, counts, sampleSize } = overview;
  const isSample = countOf(counts, 'failed') > sampleSize;
  return (
    <Panel title="Failures" aside={isSample && `among the newest ${sampleSize}`}>
      {!failures.length && <p class="empty">No document has failed.</p>}
      <ul class="causes">
        {failures.slice(0, MAX_CAUSES).map(({ state, message, cause, count, id }) => (
          <li key={cause}>
            <a
              href={count === 1 ? hrefOf({ workflow, id }) : listHref(workflow, { status: 'failed', cause })}
            >
              <span class="pill failed">{formatCount(count)}</span>
              <span class="what">{message}</span>
              <small>in {state}</small>
            </a>
          </li>
        ))}
      </ul>
      {failures.length > MAX_CAUSES && (
        <a class="foot" href={listHref(workflow, { status: 'failed' })}>
          All failed documents
        </a>
      )}
    </Panel>
  );
}

function Waits({ workflow, overview }: Props): JSX.Element {
  const { waits, counts, sampleSize } = overview;
  const isSample = countOf(counts, 'waiting') > sampleSize;
  return (
    <Panel title="Waits" aside={isSample && `among the newest ${sampleSize}`}>
      {!waits.length && <p class="empty">No document is waiting.</p>}
      <ul class="causes">
        {waits.map((wait) => (
          <li key={`${wait.state} ${wait.for} ${wait.name}`}>
            <a href={listHref(workflow, { state: wait.state, ...filterOf('waiting') })}>
              <span class="pill waiting">{formatCount(wait.count)}</span>
              <span class="what">{describeWait(wait)}</span>
              <small>{[`in ${wait.state}`, describeEnd(wait)].filter(Boolean).join(' · ')}</small>
            </a>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
