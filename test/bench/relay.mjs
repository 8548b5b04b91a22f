// A bare Node relay, as the floor for the gateway's memory. Usage: node relay.mjs PORT TARGET_PORT
import { connect, createServer } from "node:net";

const [port, target] = process.argv.slice(2).map(Number);
createServer({ noDelay: true }, (client) => {
  const server = connect({ host: "127.0.0.1", port: target, noDelay: true });
  client.on("error", () => server.destroy()).pipe(server);
  server.on("error", () => client.destroy()).pipe(client);
}).listen(port, "127.0.0.1");
