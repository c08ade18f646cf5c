import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { DocumentView } from '../protocol.js';
import { act } from './client.js';
import { listHref, refresh } from './hooks.js';
import { Dialog, Problem } from './parts.js';

const NEEDS_FORMAT_2 = 'This store cannot do that.';

interface Props {
  workflow: string;
  view: DocumentView;
}

type DialogProps = Props & { onClose: () => void };

/** The buttons that change one document. */
export function Controls({ workflow, view }: Props): JSX.Element {
  const { id, status, waiting, isDurable } = view;
  const [asking, setAsking] = useState<keyof typeof DIALOGS>();
  const [error, setError] = useState<Error>();
  const atOnce = (action: 'play' | 'wake') => (): void => {
    setError(undefined);
    void act(action, { workflow, id }).catch(setError).finally(refresh);
  };
  const isRunning = status === 'running';
  const isStopped = status === 'paused' || status === 'failed';
  const canWake = waiting.some((wait) => wait.for === 'sleep' || wait.for === 'retry');
  const wantsMessage = waiting.some((wait) => wait.for === 'message');
  const Asking = asking && DIALOGS[asking];
  return (
    <>
      <div class="actions">
        <Button
          label="Play"
          isPrimary={isStopped}
          onClick={atOnce('play')}
          refusal={!isStopped && 'It is neither paused nor failed.'}
        />
        <Button
          label="Back…"
          onClick={() => setAsking('back')}
          refusal={
            isRunning ? 'Cancel it first.' : !view.backTo.length && 'It has come through no other state.'
          }
        />
        <Button
          label="Cancel…"
          onClick={() => setAsking('cancel')}
          refusal={!isRunning && 'It is not running.'}
        />
        <Button
          label="Send…"
          isPrimary={wantsMessage}
          onClick={() => setAsking('send')}
          refusal={isDurable ? status === 'finished' && 'It has finished.' : NEEDS_FORMAT_2}
        />
        <Button
          label="Wake"
          onClick={atOnce('wake')}
          refusal={!canWake && 'It neither sleeps nor waits to retry.'}
        />
        <Button
          label="Remove…"
          onClick={() => setAsking('remove')}
          refusal={isDurable ? isRunning && 'Cancel it first.' : NEEDS_FORMAT_2}
        />
      </div>
      <Problem error={error} />
      {Asking && <Asking workflow={workflow} view={view} onClose={() => setAsking(undefined)} />}
    </>
  );
}

/** A button that does not apply keeps the focus, which `disabled` would drop, and says why. */
function Button(props: {
  label: string;
  refusal: string | false;
  isPrimary?: boolean;
  onClick: () => void;
}): JSX.Element {
  const { refusal } = props;
  return (
    <button
      class={props.isPrimary ? 'primary' : undefined}
      aria-disabled={!!refusal}
      title={refusal || undefined}
      onClick={refusal ? undefined : props.onClick}
    >
      {props.label}
    </button>
  );
}

const DIALOGS = { back: BackDialog, cancel: CancelDialog, send: SendDialog, remove: RemoveDialog };

function BackDialog({ workflow, view: { id, backTo }, onClose }: DialogProps): JSX.Element {
  const submit = (form: FormData): Promise<unknown> =>
    act('back', { workflow, id, to: form.get('to') as string });
  return (
    <Dialog title={`Take ${id} back?`} submit="Take it back" onSubmit={submit} onClose={onClose}>
      <p>The undo of each transition on the way is run, newest first. Then the document is paused.</p>
      <label>
        To the state
        <select name="to">
          {backTo.map((state) => (
            <option key={state} value={state}>
              {state}
            </option>
          ))}
        </select>
      </label>
    </Dialog>
  );
}

function CancelDialog({ workflow, view: { id }, onClose }: DialogProps): JSX.Element {
  return (
    <Dialog
      title={`Cancel ${id}?`}
      submit="Cancel it"
      onSubmit={() => act('cancel', { workflow, id })}
      onClose={onClose}
    >
      <p>A handler under way is aborted. The document is paused until it is played.</p>
    </Dialog>
  );
}

function SendDialog({ workflow, view: { id, waiting }, onClose }: DialogProps): JSX.Element {
  // One id for as long as the dialog is open, so that a second try after a lost answer sends nothing twice.
  const [messageId] = useState(() => crypto.getRandomValues(new Uint32Array(4)).join('-'));
  const [awaited] = useState(waiting.find((wait) => wait.for === 'message')?.name);
  const submit = (form: FormData): Promise<unknown> =>
    act('send', {
      workflow,
      id,
      messageId,
      name: form.get('name') as string,
      payload: form.get('payload') as string,
    });
  return (
    <Dialog title={`Send a message to ${id}`} submit="Send it" onSubmit={submit} onClose={onClose}>
      <label>
        Name
        <input name="name" required autocomplete="off" defaultValue={awaited} />
      </label>
      <label>
        Payload, as JSON
        <textarea name="payload" rows={4} spellcheck={false} placeholder="None" />
      </label>
    </Dialog>
  );
}

function RemoveDialog({ workflow, view: { id }, onClose }: DialogProps): JSX.Element {
  const submit = async (): Promise<void> => {
    await act('remove', { workflow, id });
    location.replace(listHref(workflow));
  };
  return (
    <Dialog title={`Remove ${id}?`} submit="Remove it" onSubmit={submit} onClose={onClose}>
      <p>The document, its history and its messages are deleted for good. Nothing is undone.</p>
    </Dialog>
  );
}
