// A minimal IMAP client: responses come as lines, with their literals quoted in place.
import { once } from "node:events";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";

export const PASSWORD = "pw";

export const quote = (text) => `"${text.replace(/["\\]/g, "\\$&")}"`;

export class ImapClient {
  socket;
  greeting;
  #buffer = "";
  #wake = () => {};
  #closed = false;
  #tag = 0;

  static async open(port, { tls, localAddress, preamble } = {}) {
    const client = new ImapClient();
    const target = { port, host: "127.0.0.1", noDelay: true, localAddress };
    client.#attach(tls ? connectTls({ ...target, servername: "localhost", ...tls }) : connect(target));
    await once(client.socket, tls ? "secureConnect" : "connect");
    if (preamble) client.write(preamble);
    client.greeting = await client.line();
    return client;
  }

  static async login(port, user, options) {
    const client = await ImapClient.open(port, options);
    await client.ok(`LOGIN ${quote(user)} ${PASSWORD}`);
    return client;
  }

  /** Call it after the OK to STARTTLS. */
  async secure(tls) {
    this.socket.removeAllListeners("data");
    this.#attach(connectTls({ socket: this.socket, servername: "localhost", ...tls }));
    await once(this.socket, "secureConnect");
  }

  /** Resolves to the untagged lines and the tagged line without its tag. */
  run(command) {
    const tag = `t${++this.#tag}`;
    this.write(`${tag} ${command}\r\n`);
    return this.answer(tag);
  }

  /** Resolves to the untagged lines, and throws unless the answer is OK. */
  async ok(command) {
    const { status, untagged } = await this.run(command);
    if (!status.startsWith("OK")) throw new Error(`${command}: ${status}`);
    return untagged;
  }

  /** The letters that MYRIGHTS gives, or "" for a mailbox that it calls nonexistent. */
  async rights(mailbox) {
    const { status, untagged } = await this.run(`MYRIGHTS ${quote(mailbox)}`);
    if (status.startsWith("OK")) return untagged.at(-1).split(" ").at(-1).replaceAll('"', "");
    if (/NONEXISTENT|does not exist/.test(status)) return "";
    throw new Error(`MYRIGHTS ${mailbox}: ${status}`);
  }

  async answer(tag) {
    const untagged = [];
    for (;;) {
      const line = await this.line();
      if (line.startsWith(`${tag} `)) return { untagged, status: line.slice(tag.length + 1) };
      untagged.push(line);
    }
  }

  async line() {
    let line = "";
    for (;;) {
      while (!this.#buffer.includes("\r\n")) await this.#more();
      line += this.#take(this.#buffer.indexOf("\r\n"));
      this.#take(2);
      const literal = line.endsWith("}") && /\{(\d+)\}$/.exec(line);
      if (!literal) return Buffer.from(line, "latin1").toString();
      while (this.#buffer.length < Number(literal[1])) await this.#more();
      line = line.slice(0, literal.index) + quote(this.#take(Number(literal[1])));
    }
  }

  write(data) {
    this.socket.write(data);
  }

  /** Resolves once the server has closed the connection. */
  async closed() {
    if (!this.#closed) await new Promise((resolve) => this.socket.once("close", resolve));
  }

  close() {
    this.socket.destroy();
  }

  #attach(socket) {
    this.socket = socket;
    socket.on("data", (chunk) => {
      this.#buffer += chunk.toString("latin1");
      this.#wake();
    });
    socket.on("error", () => {});
    socket.on("close", () => {
      this.#closed = true;
      this.#wake();
    });
  }

  #take(length) {
    const taken = this.#buffer.slice(0, length);
    this.#buffer = this.#buffer.slice(length);
    return taken;
  }

  #more() {
    if (this.#closed) throw new Error("the server closed the connection");
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }
}
