import { accessContract } from './access.js';
import { bookingContract } from './booking.js';
import { chatContract } from './chat.js';
import { loggerContract } from './logger.js';
import { searchContract } from './search.js';
import { slotContract } from './slots.js';
import { streamContract } from './streams.js';
import { subscriptionContract } from './subscriptions.js';

/** What clients may rely on, whatever the shape of the deployment. `start` works like `startServer`. */
export function clientContract(t, start) {
  for (const contract of [
    accessContract,
    bookingContract,
    chatContract,
    loggerContract,
    searchContract,
    slotContract,
    streamContract,
    subscriptionContract,
  ])
    contract(t, start);
}
