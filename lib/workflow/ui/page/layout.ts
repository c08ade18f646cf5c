import { Graph, layout } from '@dagrejs/dagre';

export const NODE = { width: 272, height: 46 };
const END_SIZE = 14;
const LABEL_CHARS = 28;
const RANK_GAP = 30;
const BEND = 10;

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
}

export interface StateGraph {
  states: string[];
  links: Link[];
  errorState: string;
  /** Arrows to the error state. */
  failureLinks: { from: string; label: string }[];
  isNarrow: boolean;
}

export interface Drawing {
  width: number;
  height: number;
  /** From top to bottom. One without a `state` is the start or the end. */
  nodes: (Point & { state?: string })[];
  edges: { kind: 'plain' | 'failure'; path: string; label: string; labelAt?: Point }[];
}

/** Failures come and go, so their arrows are added to a finished layout, where they move no other state. */
export function draw({ states, links, errorState, failureLinks, isNarrow }: StateGraph): Drawing {
  const isApart =
    states.includes(errorState) && !links.some(({ from, to }) => [from, to].includes(errorState));
  const drawing = layOut(isApart ? states.filter((state) => state !== errorState) : states, links);
  const { nodes, edges } = drawing;
  const nodeOf = (name: string): Point => nodes.find(({ state }) => state === name)!;
  const isBeside = isApart && !isNarrow;
  const railX = drawing.width + (isBeside ? NODE.width / 2 + 24 : isNarrow ? 40 : 96);
  if (isApart) {
    const lowest = Math.max(0, ...failureLinks.map(({ from }) => nodeOf(from).y));
    const y = isBeside ? lowest + NODE.height + RANK_GAP : drawing.height + RANK_GAP / 2 + NODE.height / 2;
    nodes.push({ state: errorState, x: isBeside ? railX : drawing.width / 2, y });
    drawing.height = Math.max(drawing.height, y + NODE.height / 2 + 4);
  }
  if (isBeside || failureLinks.length) drawing.width = railX + 8 + (isBeside ? NODE.width / 2 : 0);

  for (const { from, label } of failureLinks) {
    const [source, target] = [nodeOf(from), nodeOf(errorState)];
    const leaving = wayToRail(source, nodes, railX);
    const arriving = isBeside
      ? [{ x: railX, y: target.y - NODE.height / 2 }]
      : wayToRail(target, nodes, railX).reverse();
    const [last, corner] = leaving.slice(-2) as [Point, Point];
    const labelAt = { x: Math.max((last.x + corner.x) / 2, corner.x - 88), y: corner.y };
    edges.unshift({ kind: 'failure', path: roundCorners([...leaving, ...arriving]), label, labelAt });
  }
  return drawing;
}

/** From a state to the vertical line at `railX`: straight, or else below the states in the way. */
function wayToRail({ x, y }: Point, nodes: Point[], railX: number): Point[] {
  const right = x + NODE.width / 2;
  if (!nodes.some((other) => other.y === y && other.x > x && other.x < railX)) {
    return [
      { x: right, y },
      { x: railX, y },
    ];
  }
  const bottom = y + NODE.height / 2;
  return [
    { x: right - 2 * BEND, y: bottom },
    { x: right - 2 * BEND, y: bottom + RANK_GAP / 2 },
    { x: railX, y: bottom + RANK_GAP / 2 },
  ];
}

/** Places states from top to bottom, and routes the arrows between them. */
function layOut(states: string[], links: Link[]): Drawing {
  const graph = new Graph({ multigraph: true });
  graph.setGraph({ ranksep: RANK_GAP, nodesep: 36, edgesep: 18, marginx: 8, marginy: 4 });
  // The graph keeps its nodes in plain objects, where a state called __proto__ would not be safe.
  const ids = new Map(states.map((state, index) => [state, `state${index}`]));
  for (const id of ids.values()) graph.setNode(id, { ...NODE });
  const idOf = (state: string | undefined, otherwise: string): string => {
    if (state !== undefined) return ids.get(state)!;
    graph.setNode(otherwise, { width: END_SIZE, height: END_SIZE });
    return otherwise;
  };
  const edges = links.map((link, index) => {
    const whole = link.label ?? '';
    const label = whole.length > LABEL_CHARS ? `${whole.slice(0, LABEL_CHARS - 1)}…` : whole;
    const size = label && { width: label.length * 6.6 + 10, height: 16, labelpos: 'c' };
    const edge: Partial<Point> & { width?: number; points?: Point[] } = { ...size };
    graph.setEdge(idOf(link.from, 'start'), idOf(link.to, 'end'), edge, `link${index}`);
    return { label, edge };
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
    edges: edges.map(({ label, edge }) => ({
      kind: 'plain',
      path: curveThrough(edge.points!),
      label,
      labelAt: label ? { x: edge.x!, y: edge.y! } : undefined,
    })),
  };
}

/** Straight lines, joined by small bends. */
function roundCorners(points: Point[]): string {
  const toward = (from: Point, to: Point): Point => ({
    x: from.x + Math.sign(to.x - from.x) * BEND,
    y: from.y + Math.sign(to.y - from.y) * BEND,
  });
  const corners = points
    .slice(1, -1)
    .map(
      (point, index) =>
        `L${at(toward(point, points[index]!))}Q${at(point)} ${at(toward(point, points[index + 2]!))}`,
    );
  return `M${at(points[0]!)}${corners.join('')}L${at(points.at(-1)!)}`;
}

/** Rounds each corner, from the middle of one segment to the middle of the next. */
function curveThrough(points: Point[]): string {
  const middle = (a: Point, b: Point): string => at({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });
  const corners = points
    .slice(1, -1)
    .map((point, index) => `Q${at(point)} ${middle(point, points[index + 2]!)}`);
  return `M${at(points[0]!)}L${middle(points[0]!, points[1]!)}${corners.join('')}L${at(points.at(-1)!)}`;
}

function at({ x, y }: Point): string {
  return `${x},${y}`;
}
