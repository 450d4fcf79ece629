import { readFileSync } from 'node:fs';
import { connect as connectTcp } from 'node:net';
import { connect as connectTls, type ConnectionOptions, createSecureContext } from 'node:tls';
import { durationMs, type Fields, type Grant, StartError, TmdError, validate } from '../../core/index.js';
import { type Checker, readAnswer, sessionCheck } from './checker.js';
import { type Context, MANAGER_SCHEMA, type ManagerConfig } from './config.js';
import { Line } from './line.js';

const REDIAL_MS = 1000;

interface Target {
  host: string;
  port: number;
  tls?: ConnectionOptions;
}

function readTarget(conf: Fields, resolve: Context['resolve']): Target {
  try {
    const { address: host, port, tls, default_tls } = validate<ManagerConfig>(MANAGER_SCHEMA, { ...conf });
    if (!tls && !default_tls) return { host, port };
    const [ca, cert, key] = [tls?.server_cert, tls?.client_cert, tls?.client_key].map(
      (file) => file && readFileSync(resolve(file)),
    );
    const secureContext = createSecureContext({ ca, cert, key });
    return { host, port, tls: { secureContext, servername: tls?.server_name } };
  } catch (error) {
    throw new StartError(`plugins.session.session_manager: ${(error as Error).message}`);
  }
}

/** The `relay` mode. It has a connection for each check under way, and keeps one up while it is idle. */
export class SessionManager implements Checker {
  readonly conf: Fields;
  authority: unknown;
  #target: Target | undefined;
  readonly #lines = new Set<Line>();
  readonly #idle = new Set<Line>();
  #redial: NodeJS.Timeout | undefined;
  #outage: string | undefined;

  constructor(private readonly context: Context) {
    this.conf = context.config.session_manager!;
    context.onClose(() => this.#disconnect());
    context.readiness(() => this.#outage && `The session service is away: ${this.#outage}.`);
  }

  /** Waits for the first attempt, and succeeds whether or not the service is there. */
  async connect(conf: Fields): Promise<void> {
    this.#disconnect();
    this.#target = readTarget(conf, this.context.resolve);
    this.authority = [this.#target.host, this.#target.port];
    await this.#keepOneUp();
  }

  async check(secret: string, ucwid: string | undefined, signal: AbortSignal): Promise<Grant> {
    if (ucwid === undefined) throw new TmdError('UNAUTHORIZED', 'Send your ucwid beside your session.');
    const ask = async (line: Line): Promise<Fields> => {
      this.#idle.delete(line);
      const answer = await line.call(sessionCheck(ucwid, secret), signal);
      this.#rest(line);
      return answer;
    };
    const [idle] = this.#idle;
    // The service may have dropped an idle connection just now, so that failure earns a second try.
    const answer = idle && (await ask(idle).catch(() => signal.throwIfAborted()));
    return readAnswer(answer ?? (await ask(await this.#dial())), ucwid);
  }

  #rest(line: Line): void {
    if (line.isOpen && this.#idle.size < this.context.config.max_checks) this.#idle.add(line);
    else line.close('it is not needed');
  }

  async #keepOneUp(): Promise<void> {
    if (this.#lines.size > 0) return;
    // A failure has been noted, and has set the timer for the next attempt.
    await this.#dial().then(
      (line) => this.#rest(line),
      () => {},
    );
  }

  /** Nothing is written before the service's certificate has been accepted. */
  #dial(): Promise<Line> {
    if (!this.#target) throw new Error('init_session_management has not connected to it');
    const { host, port, tls } = this.#target;
    const socket = tls ? connectTls({ host, port, ...tls }) : connectTcp({ host, port });
    const line = new Line(socket);
    this.#lines.add(line);
    const late = setTimeout(
      () => line.close('it did not accept the connection in time'),
      durationMs(this.context.config.timeout),
    );
    return new Promise((resolve, reject) => {
      let wasUp = false;
      socket.once(tls ? 'secureConnect' : 'connect', () => {
        clearTimeout(late);
        wasUp = true;
        this.#note(undefined);
        resolve(line);
      });
      void line.closed.then((reason) => {
        clearTimeout(late);
        reject(new Error(reason));
        this.#idle.delete(line);
        if (!this.#lines.delete(line) || this.#lines.size > 0) return;
        if (!wasUp) this.#note(reason);
        clearTimeout(this.#redial);
        this.#redial = setTimeout(() => void this.#keepOneUp(), REDIAL_MS).unref();
      });
    });
  }

  #note(outage: string | undefined): void {
    if (outage === this.#outage) return;
    this.#outage = outage;
    if (outage) this.context.log.warn(`the session service is away: ${outage}`);
    else this.context.log.info('the session service is back');
  }

  #disconnect(): void {
    this.#target = undefined;
    clearTimeout(this.#redial);
    for (const line of this.#lines) line.close('this server has disconnected');
    this.#lines.clear();
    this.#idle.clear();
  }
}
