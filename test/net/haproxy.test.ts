import { writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { ImapClient } from "../support/imap-client.js";
import { startMailrights } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { freePort, launch } from "../support/processes.js";

const HAPROXY = "/usr/sbin/haproxy";
const LOCAL = Buffer.from("\r\n\r\n\0\r\nQUIT\n\x20\0\0\0");

async function start() {
  const server = await startMailrights({ options: { imap: { proxy_protocol_hosts: ["127.0.0.1"] } } });
  onTestFinished(() => server.stop());
  return server;
}

test("a proxy that names no client is greeted, and can give no command", async () => {
  const server = await start();
  for (const preamble of [LOCAL, "PROXY UNKNOWN\r\n"]) {
    const client = await server.connect({ preamble });
    expect(client.greeting).toMatch(/^\* OK /);
    expect(await client.line()).toMatch(/^\* BYE /);
    await expect(client.run("LOGIN admin pw")).rejects.toThrow();
  }
});

describeWith("behind HAProxy", { haproxy: HAPROXY }, () => {
  test("a check that expects the greeting passes, and a client logs in", async () => {
    const { dir, port } = await start();
    const front = await freePort();
    writeFileSync(
      `${dir}/haproxy.cfg`,
      `global
  maxconn 20
  log stdout format raw local0
listen imap
  bind 127.0.0.1:${front}
  log global
  timeout connect 30s
  timeout client 30s
  timeout server 30s
  option log-health-checks
  option tcp-check
  tcp-check expect string *\\ OK
  server one 127.0.0.1:${port} send-proxy-v2 check
`,
    );
    const ready = (output) => /Health check for server imap\/one (succeeded|failed.*invalid)/.test(output());
    const haproxy = await launch(HAPROXY, ["-db", "-f", `${dir}/haproxy.cfg`], { dir, name: "haproxy", ready });
    onTestFinished(() => haproxy.kill());
    expect(haproxy.output()).toContain("succeeded");
    (await ImapClient.login(front, "admin")).close();
  });
});
