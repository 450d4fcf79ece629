import { chatContract } from './chat.js';
import { streamContract } from './streams.js';
import { subscriptionContract } from './subscriptions.js';

/** What clients may rely on, whatever the shape of the deployment. `start` works like `startServer`. */
export function clientContract(t, start) {
  for (const contract of [chatContract, streamContract, subscriptionContract]) contract(t, start);
}
