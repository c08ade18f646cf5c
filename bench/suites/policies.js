import { compare, goal, runCase, table } from '../support/measure.js';

const PEERS = {
  limit: "cockatiel's bulkhead",
  rateLimit: 'strict p-throttle',
  breaker: "cockatiel's breaker",
};
const WAYS = { ducted: ['ducted'], inStep: ['peer', 'in a step'], alone: ['peer'] };

export default function policiesSuite() {
  const results = Object.keys(PEERS).map((policy) => ({
    policy,
    ...compare(Object.keys(WAYS), (way) => runCase('policies', [policy, ...WAYS[way]])),
  }));
  table(
    'A policy where no call has to wait: nanoseconds per run',
    ['', 'ducted', 'peer', 'the peer in a step of a pipe', 'the peer alone'],
    [
      ...results.map(({ policy, ducted, inStep, alone }) => [policy, ducted, PEERS[policy], inStep, alone]),
      ['no policy', runCase('policies', ['none', 'ducted']), '', '', ''],
    ],
  );
  for (const { policy, ducted, inStep, alone } of results) {
    goal(`${policy}'s time ÷ that of ${PEERS[policy]} in a step`, ducted / inStep, { atMost: 1 });
    goal(`${policy}'s time ÷ that of ${PEERS[policy]} alone`, ducted / alone, { atMost: 1 });
  }
}
