import { render, type JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { findToken, hasToken, setToken } from './client.js';
import { DocumentScreen } from './document.js';
import { hrefOf, listHref, refresh, useQuery, useRoute } from './hooks.js';
import { ListScreen } from './list.js';
import { OverviewScreen } from './overview.js';
import { Problem } from './parts.js';

const ICON = document.querySelector<HTMLLinkElement>('link[rel=icon]')!.href;

function Inspector(): JSX.Element {
  const { data, error } = useQuery('workflows', {}, { live: true });
  const route = useRoute();
  const isLocked = error?.status === 401;
  const workflow = route.workflow ?? data?.names[0] ?? '';
  const screen = route.id !== undefined ? 'document' : route.view === 'documents' ? 'list' : 'overview';
  const place = JSON.stringify([workflow, screen, route.id]);

  const main = useRef<HTMLElement>(null);
  useEffect(() => {
    document.title = [route.id, workflow, 'ducted inspector'].filter(Boolean).join(' · ');
    // The link that led here is gone, and the keyboard would have to start again from the top.
    if (document.activeElement === document.body) main.current!.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  return (
    <>
      <header>
        <a class="brand" href={hrefOf({ workflow })}>
          <img src={ICON} alt="" width="32" height="32" /> ducted <span>inspector</span>
        </a>
        {data && !isLocked && (
          <>
            <span class="status" role="status">
              {data.readOnly && <span class="pill paused">read-only</span>}
              <span class={`dot ${error ? 'failed' : 'running'}`}>{error ? 'Reconnecting' : 'Live'}</span>
            </span>
            <nav aria-label="Screens">
              <WorkflowPicker names={data.names} workflow={workflow} />
              <span class="tabs">
                <a href={hrefOf({ workflow })} aria-current={screen === 'overview' && 'page'}>
                  Overview
                </a>
                <a href={listHref(workflow)} aria-current={screen === 'list' && 'page'}>
                  Documents
                </a>
              </span>
            </nav>
          </>
        )}
      </header>
      <main ref={main} tabIndex={-1}>
        {isLocked ? (
          <SignIn />
        ) : !data ? (
          <Problem error={error} />
        ) : screen === 'document' ? (
          <DocumentScreen key={place} workflow={workflow} id={route.id!} readOnly={data.readOnly} />
        ) : screen === 'list' ? (
          <ListScreen key={place} workflow={workflow} route={route} readOnly={data.readOnly} />
        ) : (
          <OverviewScreen key={place} workflow={workflow} />
        )}
      </main>
    </>
  );
}

function WorkflowPicker({ names, workflow }: { names: string[]; workflow: string }): JSX.Element {
  if (names.length === 1) return <span class="workflow">{workflow}</span>;
  return (
    <select
      aria-label="Workflow"
      value={workflow}
      onChange={(event) => location.assign(hrefOf({ workflow: event.currentTarget.value }))}
    >
      {names.map((name) => (
        <option key={name} value={name}>
          {name}
        </option>
      ))}
    </select>
  );
}

function SignIn(): JSX.Element {
  const [typed, setTyped] = useState('');
  const submit = (event: Event): void => {
    event.preventDefault();
    setToken(typed);
    refresh();
  };
  return (
    <form class="panel sign-in" onSubmit={submit}>
      <h1>This inspector needs its token</h1>
      <p>
        Open the address that <code>ducted ui</code> printed, or enter the token that the server was given.
      </p>
      <label>
        Token
        <input type="password" required autoFocus onInput={(event) => setTyped(event.currentTarget.value)} />
      </label>
      {hasToken() && <Problem error={new Error('The server did not accept the last token.')} />}
      <button class="primary">Open</button>
    </form>
  );
}

findToken(refresh);
render(<Inspector />, document.body.appendChild(document.createElement('div')));
