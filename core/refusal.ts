import type { Refusal } from './model.js';
import { ADD_DATA_EVENT_TOPIC } from './protocol.js';

const MAX_KEPT_LENGTH = 2048;

/**
 * What is kept of a refused request. Of one that is about an existing entry only the times are, since its fields
 * would outlive the deletion of that entry.
 */
export function refusalOf({ slot_req = {}, ...refusal }: Refusal): Refusal {
  const { start_time, end_time } = slot_req;
  const kept = refusal.topic === ADD_DATA_EVENT_TOPIC ? slot_req : { start_time, end_time };
  return JSON.stringify(kept).length > MAX_KEPT_LENGTH ? refusal : { ...refusal, slot_req: kept };
}
