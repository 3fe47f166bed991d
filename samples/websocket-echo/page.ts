export const page = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>WebSocket echo</title>
<h1>WebSocket echo</h1>
<form>
  <label>Message <input name="message" value="Hello" required></label>
  <button value="native">Send to the native route</button>
  <button value="owin">Send to OWIN</button>
</form>
<ol aria-live="polite"></ol>
<script>
  const show = (text) => document.querySelector('ol').appendChild(document.createElement('li')).append(text);
  document.forms[0].onsubmit = (event) => {
    event.preventDefault();
    const route = event.submitter.value;
    const message = event.target.message.value;
    const socket = new WebSocket(location.origin.replace('http', 'ws') + '/' + route);
    socket.onopen = () => socket.send(message);
    socket.onerror = () => show(route + ' failed');
    socket.onmessage = ({ data }) => {
      show(route + ': ' + data);
      socket.close();
    };
  };
</script>
</html>`;
