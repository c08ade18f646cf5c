import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { formatCount, pluralize } from '../../../text/text.js';
import type { ValueNode } from '../protocol.js';
import { query, type Params } from './client.js';
import { useQuery } from './hooks.js';
import { Problem } from './parts.js';

interface NodeProps {
  node: ValueNode;
  source: Params;
  /** The index of each child on the way to it. */
  path: number[];
}

/** A value as a tree, whose large parts are fetched as they are opened. With a `title`, an empty one is left out. */
export function Value({ source, title }: { source: Params; title?: string }): JSX.Element | null {
  const { data: node, error } = useQuery('value', source);
  if (!node || (title && node.size === 0)) return <Problem error={error} />;
  const isFilled = node.type === 'collection' && node.size! > 0;
  return (
    <>
      {title && <h3>{title}</h3>}
      <div class="value">
        {isFilled ? (
          <Children node={node} source={source} path={[]} />
        ) : (
          <Leaf node={node} source={source} path={[]} />
        )}
      </div>
    </>
  );
}

function Branch(props: NodeProps): JSX.Element {
  const { node } = props;
  const [isOpen, setOpen] = useState(!!node.children);
  return (
    <details open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <span class="key">{node.key}</span> <span class="collection">{nameOf(node)}</span>
      </summary>
      {isOpen && <Children {...props} />}
    </details>
  );
}

function Children(props: NodeProps): JSX.Element {
  const { node, source, path } = props;
  const { pages, more, error } = usePages(props);
  const children = [node, ...pages].flatMap((page) => page.children ?? []);
  useEffect(() => {
    if (!children.length) more(0);
  }, [node]);
  return (
    <ul>
      {children.map((child, index) => {
        const Part = child.type === 'collection' && child.size ? Branch : Leaf;
        return (
          <li key={`${index} ${child.key}`}>
            <Part node={child} source={source} path={[...path, index]} />
          </li>
        );
      })}
      {children.length > 0 && children.length < node.size! && (
        <li key="more">
          <button class="more" onClick={() => more(children.length)}>
            {formatCount(node.size! - children.length)} more
          </button>
        </li>
      )}
      <Problem error={error} />
    </ul>
  );
}

function Leaf(props: NodeProps): JSX.Element {
  const { key, type, size = 0 } = props.node;
  const { pages, more, error } = usePages(props);
  const text = [props.node, ...pages].map((page) => page.text).join('');
  const left = type === 'string' ? size - text.length : 0;
  return (
    <>
      {key !== undefined && <span class="key">{key}</span>}{' '}
      <span class={type}>
        {type === 'string'
          ? `"${text}${left ? '…' : '"'}`
          : type === 'collection'
            ? nameOf(props.node)
            : text}
      </span>
      {left > 0 && (
        <button class="more" onClick={() => more(text.length)}>
          {pluralize(left, 'more character')}
        </button>
      )}
      <Problem error={error} />
    </>
  );
}

/** The further pieces of a node. Those of an older version of the value are dropped. */
function usePages({ node, source, path }: NodeProps): {
  pages: ValueNode[];
  error?: Error;
  more: (offset: number) => void;
} {
  const [state, setState] = useState<{ of?: ValueNode; pages: ValueNode[]; error?: Error }>({ pages: [] });
  const { pages, error } = state.of === node ? state : { pages: [], error: undefined };
  const more = (offset: number): void =>
    void query('value', { ...source, path: path.join('.'), offset }).then(
      (page) => setState({ of: node, pages: [...pages, page] }),
      (error: Error) => setState({ of: node, pages, error }),
    );
  return { pages, error, more };
}

function nameOf({ text, size = 0 }: ValueNode): string {
  return text === 'Object' ? pluralize(size, 'key') : `${text} of ${formatCount(size)}`;
}
