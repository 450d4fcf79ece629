export const ADD_DATA_EVENT_TOPIC = 'add-data';
export const DATA_EVENT_CHANGE_TOPIC = 'change-data';
export const DATA_EVENT_DROP_TOPIC = 'drop-data';
export const REJECT_DATA_TOPIC = 'reject-data';
export const ACCEPT_EVENT_TOPIC = 'accept-data';
export const FILTER_ACCEPTED_TOPIC = 'filter-accepted';

/** An admin creates and deletes slots by publishing on these. */
export const PUBLISH_SLOTS_TOPIC = 'publish-calendar';
export const DELETE_SLOTS_TOPIC = 'delete-calendar';

export const REQUEST_RESULT_TOPIC = 'request-result';
export const CHANGES_TOPIC = 'changes';
export const MONTH_UPDATE_TOPIC = 'month-update-available';
export const PRESENCE_TOPIC = 'presence';

/** Why the server closed a connection. A client should reconnect after any of them. */
export const CLOSE_CODES = {
  shutting_down: 1001,
  frame_too_large: 1009,
  server_full: 1013,
  slow_reader: 4008,
} as const;

const MAX_NAME_LENGTH = 256;
const CONTROL_CHARACTER = /\p{Cc}/u;

/** True for text fit to be an id, a user, a topic or a path: 1 to 256 characters, none of them a control. */
export function isName(value: unknown): value is string {
  return (
    typeof value === 'string' &&
    value.length > 0 &&
    value.length <= MAX_NAME_LENGTH &&
    !CONTROL_CHARACTER.test(value) &&
    value.isWellFormed()
  );
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
