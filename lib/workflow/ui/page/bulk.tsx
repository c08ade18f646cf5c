import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { formatCount, pluralize } from '../../../text/text.js';
import type { BulkAction } from '../protocol.js';
import { act } from './client.js';
import { useQuery, type Route } from './hooks.js';
import { Dialog, Problem } from './parts.js';

const WORDS = {
  play: {
    verb: 'Play',
    done: 'Played',
    which: 'paused or failed',
    effect: 'They go on from where they stopped.',
  },
  cancel: {
    verb: 'Cancel',
    done: 'Cancelled',
    which: 'running or waiting',
    effect: 'Their handlers are aborted, and they are paused.',
  },
};

/** Says how many documents match, and then changes them a page at a time. Closing it stops after the page under way. */
export function BulkDialog(props: {
  workflow: string;
  action: BulkAction;
  filter: Route;
  onProgress: (text: string) => void;
  onClose: () => void;
}): JSX.Element {
  const { workflow, action, filter } = props;
  const params = { workflow, action, ...filter };
  const { data, error } = useQuery('count', params, { live: true });
  const { verb, done, which, effect } = WORDS[action];
  const isOpen = useRef(true);
  useEffect(() => () => void (isOpen.current = false), []);

  const changeAll = async (): Promise<void> => {
    let changed = 0;
    let skipped = 0;
    let after: string | undefined;
    do {
      const page = await act('bulk', { ...params, after });
      changed += page.changed;
      skipped += page.skipped;
      after = page.next;
      const note = skipped ? ` Left ${formatCount(skipped)} that had changed meanwhile.` : '';
      props.onProgress(`${done} ${pluralize(changed, 'document')}.${note}`);
    } while (after !== undefined && isOpen.current);
  };

  const amount = data
    ? `${data.isExact ? '' : 'at least '}${pluralize(data.count, 'document')}`
    : 'documents';
  const status = filter.waiting ? (filter.waiting === 'true' ? 'waiting' : 'running') : filter.status;
  const scope = [
    filter.state && ` in the state “${filter.state}”`,
    filter.search && ` whose id begins with “${filter.search}”`,
    filter.cause && ` with the cause “${filter.cause}”`,
  ];
  return (
    <Dialog
      title={`${verb} ${amount}?`}
      submit={`${verb} them`}
      isDisabled={!data || (data.isExact && !data.count)}
      onSubmit={changeAll}
      onClose={props.onClose}
    >
      <p>
        This is every {status ?? which} document{scope}, on all pages. {effect}
      </p>
      <Problem error={error} />
    </Dialog>
  );
}
