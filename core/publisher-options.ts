/** Properties for the schema of a plugin that provides a `Publisher`, which takes them under the same names. */
export const PUBLISHER_OPTIONS = {
  name: {
    type: 'string',
    pattern: '^[a-z0-9][a-z0-9_-]{0,63}$',
    description: "Its cursors and its status go by this name. Without it, the plugin's.",
  },
  streams: {
    type: 'array',
    minItems: 1,
    items: { type: 'string', pattern: '^(?:[^*]+\\*?|\\*)$' },
    description:
      'Names, or prefixes that end in `*`. Without it, all; for a publisher of months, those that guests may read.',
  },
  full: {
    type: 'boolean',
    default: false,
    description: "Where entries go out, they go whole and not in their agenda's public form.",
  },
} as const;
