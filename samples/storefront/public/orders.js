const form = document.querySelector('#new-order');
const problem = form.querySelector('.problem');

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  const { __RequestVerificationToken: token, ...order } = Object.fromEntries(new FormData(form));
  const reply = await fetch('/api/orders', {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', RequestVerificationToken: token },
    body: JSON.stringify(order),
  });
  if (reply.ok) return location.reload();
  problem.textContent = (await reply.json()).message;
  problem.hidden = false;
});
