// The floor: a Node server that parses nothing and sends a canned reply. Usage: floor.mjs imap|http|postfix PORT
import http from "node:http";
import net from "node:net";

const [protocol, port] = process.argv.slice(2);

const answer = (tag) => `* MYRIGHTS "Shared Folders/m1234" lrs\r\n${tag} OK Completed\r\n`;
const [ONE, HUNDRED] = [answer("z"), answer("a").repeat(99) + answer("z")].map((text) => Buffer.from(text));
const DECISION = '{"decision":true}';

const canned = (reply, greeting) =>
  net.createServer({ noDelay: true }, (socket) => {
    if (greeting) socket.write(greeting);
    socket.on("data", (chunk) => socket.write(reply(chunk))).on("error", () => {});
  });

const servers = {
  imap: () => canned((chunk) => (chunk.length > 200 ? HUNDRED : ONE), "* OK\r\n"),
  postfix: () => canned(() => "action=DUNNO\n\n"),
  http: () =>
    http.createServer((request, response) => {
      request.resume().on("end", () => {
        response
          .writeHead(200, { "content-type": "application/json", "content-length": DECISION.length })
          .end(DECISION);
      });
    }),
};
servers[protocol]().listen(Number(port), "127.0.0.1");
