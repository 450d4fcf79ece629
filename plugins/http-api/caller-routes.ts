import { ROLES } from '../../core/index.js';
import type { Route } from './route.js';
import { object, TEXT } from './shapes.js';

const IDENTITY = { ucwid: TEXT, role: { enum: ROLES } };

export const CALLER_ROUTES: Route[] = [
  {
    method: 'GET',
    url: '/v1/me',
    summary: 'Say who the caller is',
    responses: { 200: object(IDENTITY) },
    handle: async ({ who }) => who,
  },
  {
    method: 'POST',
    url: '/v1/guests',
    summary: 'Get a guest identity, and the token that proves it',
    responses: { 201: object({ ...IDENTITY, guest_token: TEXT }) },
    handle({ relay, reply }) {
      reply.code(201);
      return relay.newGuest();
    },
  },
];
