import { expect, test } from '@jest/globals';
import { createPrincipal } from '../../stages/context/principal.js';
import { coreTicket } from './core-ticket.js';
import { memoryKeyStore } from './key-store.js';

test('a ticket comes back as it was written', async () => {
  const format = coreTicket({ keyRing: memoryKeyStore(), generateKeys: true });
  const ticket = { scheme: 'Cookies', principal: createPrincipal({ name: 'clerk' }), properties: { a: 'é' } };
  expect(await format.unprotect(await format.protect(ticket))).toEqual(ticket);
});
