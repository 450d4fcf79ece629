import {
  type AgendaRequest,
  type ConfigOf,
  type Entry,
  hasRole,
  SafeStorageAgendaInterface,
  TmdError,
} from '../../core/index.js';

const WORDS = {
  type: 'array',
  maxItems: 10_000,
  items: { type: 'string', minLength: 1, maxLength: 100 },
} as const;

export const OPTIONS = {
  type: 'object',
  properties: {
    max_length: { type: 'integer', minimum: 1, default: 4000, description: 'The most characters in `text`.' },
    blocked_words: { ...WORDS, default: [], description: 'Words or phrases that get a message refused.' },
    held_words: {
      ...WORDS,
      default: [],
      description: 'Words or phrases that make a message wait for a moderator.',
    },
  },
} as const;

export type ChatOptions = ConfigOf<typeof OPTIONS>;

/** A sender's own idea of "now" may be this far off. The server's time is used in its place. */
const CLOCK_TOLERANCE_MS = 60_000;

export class ChatLog extends SafeStorageAgendaInterface<ChatOptions> {
  async add_proposed_data(_s_req: AgendaRequest, entry: Entry): Promise<void> {
    if (entry.start_time !== this.received && !hasRole(this.who, 'admin')) {
      if (Math.abs(entry.start_time - this.received) > CLOCK_TOLERANCE_MS) throw this.#noDating();
      entry.start_time = this.received;
    }
    this.#checkText(entry);
    if (entry.data.reply_to !== undefined) await this.#checkReply(entry);
    this.entries.put(entry);
  }

  async alter_proposed_data(_s_req: AgendaRequest, entry: Entry): Promise<void> {
    const previous = this.previous!;
    if (entry.start_time !== previous.start_time && !hasRole(this.who, 'admin')) throw this.#noDating();
    this.#checkText(entry);
    const { reply_to } = entry.data;
    if (reply_to !== undefined && reply_to !== previous.data.reply_to) await this.#checkReply(entry);
    this.entries.put(entry);
  }

  publish_data(_s_req: AgendaRequest, entry: Entry): void {
    this.entries.put(entry);
  }

  drop_proposed_data(_s_req: AgendaRequest, entry: Entry): void {
    this.entries.remove(entry.id);
  }

  drop_published_data(_s_req: AgendaRequest, entry: Entry): void {
    this.entries.remove(entry.id);
  }

  #noDating(): TmdError {
    return new TmdError('FORBIDDEN', "Only an admin can set a message's time. Leave start_time out.");
  }

  #checkText({ data: { text }, end_time }: Entry): void {
    const { max_length } = this.options;
    if (end_time !== undefined)
      throw new TmdError('INVALID', 'end_time: a message has no end. Leave it out.');
    if (typeof text !== 'string' || text.trim() === '') {
      throw new TmdError('INVALID', 'text: a message needs text that is not empty.');
    }
    if (text.length > max_length && [...text].length > max_length) {
      throw new TmdError('TOO_LARGE', `text: a message may have ${max_length} characters at most.`);
    }
  }

  async #checkReply({ data: { reply_to } }: Entry): Promise<void> {
    if (typeof reply_to !== 'string') throw new TmdError('INVALID', 'reply_to: must be the id of a message.');
    // In history, the message that was answered may have been deleted since.
    if (this.importing || (await this.entries.get(reply_to))?.state === 'published') return;
    throw new TmdError('INVALID', 'reply_to: no published message in this stream has that id.');
  }
}
