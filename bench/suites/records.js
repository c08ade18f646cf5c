import { compare, goal, runCase, table } from '../support/measure.js';

const LIBRARIES = ['stream.pipeline', 'ducted', 'highland', 'async generators'];
const WITH_PIPE = ['stream.pipeline, an async Transform', 'ducted, a pipe as a stage'];

export default function recordsSuite() {
  const what = "ducted's rate ÷ that of stream.pipeline";
  goal(what, measure('Five synchronous stages, once in a cold process', LIBRARIES, 'cold', 7), {
    atLeast: 3,
  });
  goal(what, measure('Five synchronous stages, the best of four runs', LIBRARIES, 'warm', 2), { atLeast: 3 });
  measure('A filter, then four async steps, once in a cold process', WITH_PIPE, 'cold', 5);
}

/** Prints a table, and gives the rate of the second library as a multiple of the first one's. */
function measure(title, libraries, mode, rounds) {
  const nanoseconds = compare(libraries, (library) => runCase('records', [library, mode]), rounds);
  const versusStreams = (library) => nanoseconds[libraries[0]] / nanoseconds[library];
  table(
    title,
    ['', 'records per second', '÷ stream.pipeline'],
    libraries.map((library) => [library, 1e9 / nanoseconds[library], versusStreams(library)]),
  );
  return versusStreams(libraries[1]);
}
