// The small components that the screens share.
import type { ComponentChildren, JSX } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { DocumentRow, ErrorView } from '../protocol.js';
import { formatClock, formatRelative } from './format.js';
import { refresh } from './hooks.js';

export function Panel(props: {
  title: string;
  aside?: ComponentChildren;
  class?: string;
  children: ComponentChildren;
}): JSX.Element {
  const id = useId();
  return (
    <section class={`panel ${props.class ?? ''}`} aria-labelledby={id}>
      <div class="bar">
        <h2 id={id}>{props.title}</h2>
        {props.aside && <span class="aside">{props.aside}</span>}
      </div>
      {props.children}
    </section>
  );
}

export function StatusPill({ row }: { row: Pick<DocumentRow, 'status' | 'waiting'> }): JSX.Element {
  const status = row.status === 'running' && row.waiting.length ? 'waiting' : row.status;
  return <span class={`pill ${status}`}>{status}</span>;
}

export function Time({ at, relative }: { at: number; relative?: boolean }): JSX.Element {
  const iso = new Date(at).toJSON();
  return (
    <time dateTime={iso} title={iso}>
      {relative ? formatRelative(at) : formatClock(at)}
    </time>
  );
}

/** Why a screen has no data, or old data. */
export function Problem({ error }: { error?: Error & { status?: number } }): JSX.Element | null {
  if (!error) return null;
  return (
    <p class={`notice ${error.status === 501 ? 'waiting' : 'failed'}`} role="alert">
      {error.message}
    </p>
  );
}

export function ErrorBox({ error }: { error: ErrorView }): JSX.Element {
  const { name, code, message, stack, cause, fields } = error;
  return (
    <div class="error">
      <p>
        <strong>{code === undefined ? name : `${name} ${code}`}</strong> {message}
      </p>
      {fields.map(([key, text]) => (
        <pre key={key}>
          {key}: {text}
        </pre>
      ))}
      {stack && (
        <details>
          <summary>Stack</summary>
          <pre>{stack}</pre>
        </details>
      )}
      {cause !== undefined && (
        <details>
          <summary>Cause</summary>
          {typeof cause === 'object' ? <ErrorBox error={cause} /> : <pre>{cause}</pre>}
        </details>
      )}
    </div>
  );
}

/** A modal form. It closes once `onSubmit` has succeeded, and shows the error if that fails. */
export function Dialog(props: {
  title: string;
  submit: string;
  isDisabled?: boolean;
  onSubmit: (form: FormData) => Promise<unknown>;
  onClose: () => void;
  children: ComponentChildren;
}): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  const [isBusy, setBusy] = useState(false);
  const [error, setError] = useState<Error>();
  useLayoutEffect(() => dialog.current!.showModal(), []);
  const close = (): void => dialog.current?.close();
  const submit = (event: Event): void => {
    event.preventDefault();
    if (isBusy) return;
    setBusy(true);
    void props
      .onSubmit(new FormData(event.target as HTMLFormElement))
      .then(close, setError)
      .finally(() => {
        setBusy(false);
        refresh();
      });
  };
  return (
    <dialog ref={dialog} class="panel" aria-labelledby={id} onClose={props.onClose}>
      <form onSubmit={submit}>
        <h2 id={id}>{props.title}</h2>
        {props.children}
        <Problem error={error} />
        <div class="actions">
          <button type="button" onClick={close}>
            Close
          </button>
          <button class="primary" disabled={props.isDisabled} aria-busy={isBusy}>
            {props.submit}
          </button>
        </div>
      </form>
    </dialog>
  );
}
