import { useEffect, useRef, useState } from 'preact/hooks';
import { useSession } from './session.js';
import { messageOf } from './text.js';

/** The least time between two loads of the same thing, however fast it changes. */
const RELOAD_GAP_MS = 400;

export interface Loaded<Value> {
  value?: Value;
  error?: Error;
  /** The value belongs to earlier inputs, and the present ones are being loaded. */
  isStale: boolean;
  reload(): void;
}

/** Loads whenever an input changes, the user changes or the connection returns. One load runs at a time. */
export function useLoad<Value>(load: () => Promise<Value>, inputs: unknown[]): Loaded<Value> {
  const { client, reconnects } = useSession();
  const key = JSON.stringify(inputs);
  const [state, setState] = useState<{ key?: string; value?: Value; error?: Error }>({});
  const latest = useRef({ load, reload: () => {} });
  latest.current.load = load;

  useEffect(() => {
    let [isOver, isRunning, isWanted] = [false, false, false];
    async function run(): Promise<void> {
      isWanted = true;
      if (isRunning) return;
      isRunning = true;
      while (isWanted && !isOver) {
        isWanted = false;
        const result = await latest.current.load().then(
          (value) => ({ value }),
          (error: Error) => ({ error }),
        );
        if (isOver) return;
        // A failed reload leaves what was there, and with it whatever is being typed.
        setState((before) => ({ key, value: before.key === key ? before.value : undefined, ...result }));
        await new Promise((resolve) => setTimeout(resolve, RELOAD_GAP_MS));
      }
      isRunning = false;
    }
    latest.current.reload = () => void run();
    void run();
    return () => void (isOver = true);
  }, [key, client, reconnects]);

  const isStale = state.key !== key;
  return {
    value: state.value,
    error: isStale ? undefined : state.error,
    isStale,
    reload: () => latest.current.reload(),
  };
}

/** The options by which a write tells its action that the server holds it. */
export interface Holding {
  onQueued(): void;
}

export interface Action {
  isBusy: boolean;
  /** Storage is away, and the server will deliver the request when it is back. */
  isHeld?: boolean;
  error?: string;
  run(work: (holding: Holding) => Promise<unknown>): void;
}

/** Something that a user sets off, one at a time, with its failure kept for showing. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ isBusy: false });
  const running = useRef(false);
  return {
    ...state,
    run(work) {
      if (running.current) return;
      running.current = true;
      setState({ isBusy: true });
      void work({ onQueued: () => setState({ isBusy: true, isHeld: true }) })
        .then(() => undefined, messageOf)
        .then((error) => {
          running.current = false;
          setState({ isBusy: false, error });
        });
    },
  };
}
