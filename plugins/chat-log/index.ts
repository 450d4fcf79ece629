import { defineAgenda, definePlugin } from '../../core/index.js';
import { ChatLog, OPTIONS } from './agenda.js';
import { wordFilter } from './word-filter.js';

export default definePlugin({
  ...defineAgenda({
    name: 'chat-log',
    summary: 'Chat with history: post, reply, edit, delete, and a word filter.',
    options: OPTIONS,
    agenda: ChatLog,
  }),
  provides: ['filter'],
  setup: ({ provide }) => provide('filter', wordFilter),
});
