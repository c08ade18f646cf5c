import { Graph, layout } from '@dagrejs/dagre';

export const NODE = { width: 272, height: 46 };
const END_SIZE = 14;
const LABEL_CHARS = 28;

// dagre's own types do not resolve under nodenext.
interface Point {
  x: number;
  y: number;
}

/** An arrow. Without `from` it leads in from the start, and without `to` out to the end. */
export interface Link {
  from?: string;
  to?: string;
  label?: string;
  /** A link of the kind `order` is not drawn, and only keeps `to` below `from`. */
  kind?: 'failure' | 'order';
}

export interface Drawing {
  width: number;
  height: number;
  /** From top to bottom. One without a `state` is the start or the end. */
  nodes: (Point & { state?: string })[];
  edges: (Link & { path: string; labelAt?: Point })[];
}

/** Places states from top to bottom, and routes the arrows between them. */
export function draw(states: string[], links: Link[]): Drawing {
  const graph = new Graph({ multigraph: true });
  graph.setGraph({ ranksep: 30, nodesep: 36, edgesep: 18, marginx: 8, marginy: 4 });
  // The graph keeps its nodes in plain objects, where a state called __proto__ would not be safe.
  const ids = new Map(states.map((state, index) => [state, `state${index}`]));
  for (const id of ids.values()) graph.setNode(id, { ...NODE });
  const idOf = (state: string | undefined, otherwise: string): string => {
    if (state !== undefined) return ids.get(state)!;
    graph.setNode(otherwise, { width: END_SIZE, height: END_SIZE });
    return otherwise;
  };
  const edges = links.map((link, index) => {
    const { label: whole = '', kind } = link;
    const label = whole.length > LABEL_CHARS ? `${whole.slice(0, LABEL_CHARS - 1)}…` : whole;
    const size = label && { width: label.length * 6.6 + 10, height: 16, labelpos: 'c' };
    // A heavy edge is kept straight.
    const edge: Partial<Point> & { weight: number; points?: Point[] } = {
      weight: kind === 'failure' ? 1 : 8,
      ...size,
    };
    graph.setEdge(idOf(link.from, 'start'), idOf(link.to, 'end'), edge, `link${index}`);
    return { link: { ...link, label }, edge };
  });
  layout(graph);

  const stateById = new Map([...ids].map(([state, id]) => [id, state]));
  const nodes = (graph.nodes() as string[]).map((id) => ({
    ...(graph.node(id) as Point),
    state: stateById.get(id),
  }));
  const { width, height } = graph.graph() as { width: number; height: number };
  return {
    width,
    height,
    nodes: nodes.sort((a, b) => a.y - b.y || a.x - b.x),
    edges: edges
      .filter(({ link }) => link.kind !== 'order')
      .map(({ link, edge }) => ({
        ...link,
        path: curveThrough(edge.points!),
        labelAt: link.label ? { x: edge.x!, y: edge.y! } : undefined,
      })),
  };
}

/** Rounds each corner, from the middle of one segment to the middle of the next. */
function curveThrough(points: Point[]): string {
  const at = ({ x, y }: Point): string => `${x},${y}`;
  const middle = (a: Point, b: Point): string => at({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });
  const corners = points
    .slice(1, -1)
    .map((point, index) => `Q${at(point)} ${middle(point, points[index + 2]!)}`);
  return `M${at(points[0]!)}L${middle(points[0]!, points[1]!)}${corners.join('')}L${at(points.at(-1)!)}`;
}
