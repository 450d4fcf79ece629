import { TmdError } from '../errors.js';
import type { Fields, Identity } from '../model.js';
import type { Credentials } from './credentials.js';
import type { Events } from './events.js';
import { backoff, isTransient } from './retry.js';
import type { Settings, Timer } from './settings.js';
import { type OnReply, Socket } from './socket.js';
import type { Status } from './types.js';

/** A part of the client that works over the link. */
export interface LinkUser {
  /** There is a new connection, which knows nothing of the last. */
  resume(): void;
  /** A message that is not a reply. */
  hear?(message: Fields): void;
  /** The link has closed for good. `isFailure`: the application did not ask for that. */
  stop(error: TmdError, isFailure: boolean): void;
}

/** Keeps one authenticated connection up. */
export class Link {
  /** They resume in this order. */
  readonly users = new Set<LinkUser>();
  status: Status = 'connecting';
  identity: Identity | undefined;
  /** Why the link is not online. */
  error: TmdError | undefined;
  #socket: Socket | undefined;
  #timer: Timer | undefined;
  #failures = 0;
  #renewal: Promise<void> | undefined;

  constructor(
    readonly settings: Settings,
    readonly credentials: Credentials,
    readonly events: Events,
  ) {
    this.#dial();
  }

  get isOnline(): boolean {
    return this.status === 'online';
  }

  /** Only while online. If the connection is lost first, the reply is `UNAVAILABLE`. */
  call(json: string, onReply: OnReply): void {
    this.#socket!.call(json, onReply);
  }

  ready(): Promise<Identity> {
    return new Promise((resolve, reject) => {
      if (this.isOnline) return resolve(this.identity!);
      if (this.status === 'closed') return reject(this.error);
      const user: LinkUser = {
        resume: () => {
          this.users.delete(user);
          resolve(this.identity!);
        },
        stop: reject,
      };
      this.users.add(user);
    });
  }

  /** True if a fresh token may cure this refusal. */
  mayCure(error: TmdError): boolean {
    return error.code === 'UNAUTHORIZED' && this.credentials.canRenew;
  }

  /** Authenticates again on the same connection. If that fails, the link goes offline. Never rejects. */
  renew(): Promise<void> {
    if (!this.isOnline) return Promise.resolve();
    return (this.#renewal ??= this.#authenticate(this.#socket!));
  }

  /** Takes up a guest token that came with any answer. */
  adopt(token: unknown): void {
    if (this.credentials.adopt(token)) void this.renew();
  }

  close(error: TmdError, isFailure: boolean): void {
    if (this.status === 'closed') return;
    this.status = 'closed';
    this.error = error;
    clearTimeout(this.#timer);
    for (const user of this.users) user.stop(error, isFailure);
    this.#socket?.end(error);
    this.events.emit('status', 'closed');
  }

  #dial(): void {
    const socket: Socket = new Socket(this.settings, {
      opened: () => void this.#authenticate(socket),
      heard: (message) => this.#hear(message),
      lost: (error) => this.#lose(error),
    });
    this.#socket = socket;
  }

  #hear(message: Fields): void {
    // Only a reply can be trusted with a token: other messages carry whatever their publisher put there.
    if ('_response_id' in message) return this.adopt(message.guest_token);
    for (const user of this.users) user.hear?.(message);
  }

  #lose(error: TmdError): void {
    this.#socket = this.#renewal = undefined;
    if (this.status === 'closed') return;
    this.error = error;
    this.#timer = setTimeout(() => this.#dial(), backoff(this.settings, this.#failures++, error));
    if (this.status === 'offline') return;
    this.status = 'offline';
    this.events.emit('status', 'offline');
  }

  async #authenticate(socket: Socket): Promise<void> {
    try {
      await this.credentials.renew();
    } catch (error) {
      if (socket !== this.#socket) return;
      socket.end(error as TmdError);
      return this.events.report(error);
    }
    if (socket !== this.#socket) return;
    await new Promise<void>((resolve) =>
      socket.call(this.credentials.authMessage(), (reply) => {
        resolve();
        if (socket !== this.#socket) return;
        this.#renewal = undefined;
        if (reply instanceof TmdError) this.#refused(socket, reply);
        else this.#admitted(reply as unknown as Identity);
      }),
    );
  }

  #refused(socket: Socket, error: TmdError): void {
    if (isTransient(error)) return socket.end(error);
    if (this.credentials.canRenew || error.code === 'INTERNAL') socket.end(error);
    else this.close(error, true);
    this.events.report(error);
  }

  #admitted({ ucwid, role }: Identity): void {
    this.identity = { ucwid, role };
    if (this.isOnline) return;
    this.status = 'online';
    this.error = undefined;
    this.#failures = 0;
    for (const user of this.users) user.resume();
    this.events.emit('status', 'online');
  }
}
