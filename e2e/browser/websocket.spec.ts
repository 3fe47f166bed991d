import { expect, hostTest } from 'stagehost/playwright';
import { createApp } from '../../dist/samples/websocket-echo/app.js';

const test = hostTest(() => createApp({ logger: false, limits: { webSocketMessageSize: 200_000 } }));

test.beforeEach(({ page }) => page.goto('/'));

/** Sends that many bytes, closes with 4000 on the echo, and reports what the browser saw. */
function exchange({ route, size }) {
  const sent = Uint8Array.from({ length: size }, (_, at) => at % 251);
  const socket = new WebSocket(`ws://${location.host}/${route}`);
  let isSame = false;
  socket.binaryType = 'arraybuffer';
  socket.onopen = () => socket.send(sent);
  socket.onmessage = ({ data }) => {
    isSame = new Uint8Array(data).join() === sent.join();
    socket.close(4000, 'done');
  };
  return new Promise(
    (resolve) => (socket.onclose = ({ code, wasClean }) => resolve({ isSame, code, wasClean })),
  );
}

for (const [route, button] of [
  ['native', 'Send to the native route'],
  ['owin', 'Send to OWIN'],
]) {
  test(`the page shows the ${route} echo`, async ({ page }) => {
    await page.getByLabel('Message').fill('Grüße <b>✓</b>');
    await page.getByRole('button', { name: button }).click();
    await expect(page.getByRole('listitem')).toHaveText(`${route}: Grüße <b>✓</b>`);
  });

  test(`the ${route} echo returns a large binary message whole, and closes cleanly`, async ({ page }) => {
    expect(await page.evaluate(exchange, { route, size: 150_000 })).toEqual({
      isSame: true,
      code: 4000,
      wasClean: true,
    });
  });

  test(`the ${route} echo closes on a message over the limit`, async ({ page }) => {
    expect(await page.evaluate(exchange, { route, size: 200_001 })).toMatchObject({
      isSame: false,
      code: 1009,
    });
  });
}
