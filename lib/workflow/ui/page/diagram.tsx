import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { formatCount } from '../../../text/text.js';
import type { Count, Overview } from '../protocol.js';
import { CATEGORIES, countOf } from './counts.js';
import { listHref } from './hooks.js';
import { draw, NODE, type Link, type StateGraph } from './layout.js';

/** A diagram that would have to shrink more than this scrolls. */
const MIN_ZOOM = 0.7;

/** The workflow's states with their counts, each a link to its documents. */
export function Diagram({ workflow, overview }: { workflow: string; overview: Overview }): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const [room, setRoom] = useState(Infinity);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setRoom(entry!.contentRect.width));
    observer.observe(frame.current!);
    return () => observer.disconnect();
  }, []);

  const graph = graphOf(overview, room < 2 * NODE.width);
  const { width, height, nodes, edges } = useMemo(() => draw(graph), [JSON.stringify(graph)]);
  const zoom = Math.max(MIN_ZOOM, Math.min(1, room / width));
  return (
    <div class="diagram" ref={frame}>
      <div style={{ width: `${width}px`, height: `${height}px`, zoom: `${zoom}` }}>
        <svg width={width} height={height} aria-hidden="true">
          {['plain', 'failure'].map((kind) => (
            <marker
              key={kind}
              id={kind}
              class={kind}
              viewBox="0 0 8 8"
              refX="8"
              refY="4"
              markerWidth="5"
              markerHeight="5"
              orient="auto"
            >
              <path d="M0 0 8 4 0 8z" />
            </marker>
          ))}
          {edges.map(({ path, kind, label, labelAt }, index) => (
            <g key={index} class={kind}>
              <path d={path} marker-end={`url(#${kind})`} />
              {labelAt && <text {...labelAt}>{label}</text>}
            </g>
          ))}
          {nodes.map(({ state, x, y }) => state === undefined && <circle key={y} cx={x} cy={y} r="6" />)}
        </svg>
        {nodes.map(
          ({ state, x, y }) =>
            state !== undefined && (
              <State
                key={state}
                name={state}
                href={listHref(workflow, { state })}
                counts={overview.counts.filter((count) => count.state === state)}
                left={x - NODE.width / 2}
                top={y - NODE.height / 2}
              />
            ),
        )}
      </div>
    </div>
  );
}

function State(props: {
  name: string;
  href: string;
  counts: Count[];
  left: number;
  top: number;
}): JSX.Element {
  const { name, counts } = props;
  const present = CATEGORIES.filter((category) => countOf(counts, category));
  const tone = (['failed', 'waiting', 'running'] as const).find((category) => present.includes(category));
  const total = countOf(counts);
  const spelt = present.map((category) => `${formatCount(countOf(counts, category))} ${category}`);
  const label = `${name}: ${spelt.join(', ') || formatCount(total)}`;
  const box = { left: props.left, top: props.top, ...NODE };
  return (
    <a
      class={`state ${tone ?? ''}`}
      href={props.href}
      title={label}
      aria-label={label}
      style={Object.fromEntries(Object.entries(box).map(([side, px]) => [side, `${px}px`]))}
    >
      <span class="name">{name}</span>
      {present.map((category, index) => (
        <span key={category} class={`pill ${category}`}>
          {present.length === 1 || category === tone ? spelt[index] : formatCount(countOf(counts, category))}
        </span>
      ))}
      {!present.length && total > 0 && <span class="pill finished">{formatCount(total)}</span>}
    </a>
  );
}

/** The defined states, and any others that documents are in. An arrow to the error state shows where some have failed. */
function graphOf(overview: Overview, isNarrow: boolean): StateGraph {
  const { initialState, errorState, entrance, counts, failures, sampleSize } = overview;
  const occupied = counts.map(({ state }) => state).sort();
  const transitions = overview.transitions
    .filter(({ from }) => from !== entrance || occupied.includes(from))
    // A handler that only hears of failures leads nowhere.
    .filter(({ from, to }) => from !== errorState || to !== undefined);
  const links: Link[] = [{ to: initialState }, ...transitions];
  const failedIn = [...new Set(failures.map(({ state }) => state))].filter((state) => state !== errorState);
  const named = [
    ...links.flatMap(({ from, to }) => [from, to]),
    ...occupied,
    ...failures.flatMap(({ state }) => [state, errorState]),
  ];
  const more = countOf(counts, 'failed') > sampleSize ? '+' : '';
  const failureLinks = failedIn.sort().map((from) => {
    const count = failures.reduce((sum, each) => sum + (each.state === from ? each.count : 0), 0);
    return { from, label: `${formatCount(count)}${more}${isNarrow ? '' : ' failed'}` };
  });
  const states = [...new Set(named)].filter((state) => state !== undefined);
  return { states, links, errorState, failureLinks, isNarrow };
}
