import { once } from "node:events";
import { copyFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parseProxyHeader } from "../../src/net/proxy-protocol.js";
import { makeAuthority } from "../support/certificates.js";
import { ImapClient } from "../support/imap-client.js";
import { startMailrights } from "../support/mailrights.js";
import { freePort, makeFolder, removeFolder, until } from "../support/processes.js";

const PROXY = "127.0.0.9";
const POLICY = `[[acl."mailbox/*/Vpn"]]
allow = true
privileges = ["read"]
identity.MachineSet = ["10.1.0.0/24", "2001:db8::/32"]
`;

let server;
let dir;
let authority;
let served;
let tlsPort;

const v1 = (address) => `PROXY TCP${address.includes(":") ? 6 : 4} ${address} 192.0.2.1 4000 143\r\n`;
const v2 = (...source) =>
  Buffer.concat([
    Buffer.from("\r\n\r\n\0\r\nQUIT\n"),
    Buffer.from([0x21, 0x11, 0, 15, ...source, 192, 0, 2, 1, 1, 1, 0, 143, 4, 0, 0]),
  ]);
const viaProxy = (preamble) => server.connect({ localAddress: PROXY, preamble });

beforeAll(async () => {
  dir = makeFolder();
  authority = makeAuthority(dir);
  served = authority.issue("server");
  tlsPort = await freePort();
  server = await startMailrights({
    files: { "site.toml": POLICY },
    options: {
      defaultacl: "",
      imap: { tls_listen: `127.0.0.1:${tlsPort}`, proxy_protocol_hosts: [PROXY] },
      tls: { cert_file: served.certFile, key_file: served.keyFile },
      policy: { maps: ["site.toml"] },
    },
  });
  await (await server.login("admin")).ok("CREATE Vpn");
});
afterAll(async () => {
  await server.stop();
  removeFolder(dir);
});

describe("TLS", () => {
  test("a remote client sends its password only after STARTTLS", async () => {
    const client = await viaProxy(v1("203.0.113.5"));
    expect(client.greeting).toMatch(/STARTTLS LOGINDISABLED/);
    expect(client.greeting).not.toMatch(/AUTH=PLAIN/);
    expect((await client.run("LOGIN admin pw")).status).toMatch(/PRIVACYREQUIRED/);
    expect((await client.run("AUTHENTICATE PLAIN")).status).toMatch(/PRIVACYREQUIRED/);
    await client.ok("STARTTLS");
    await client.secure({ ca: authority.cert });
    expect((await client.ok("CAPABILITY"))[0]).toMatch(/^(?!.*(STARTTLS|LOGINDISABLED)).*AUTH=PLAIN/);
    expect((await client.run("STARTTLS")).status).toMatch(/^BAD/);
    await client.ok("LOGIN admin pw");
  });

  test("what is pipelined behind STARTTLS is discarded", async () => {
    const client = await server.connect();
    client.write("a STARTTLS\r\nb LOGIN admin pw\r\n");
    await client.answer("a");
    await client.secure({ ca: authority.cert });
    expect(await client.run("MYRIGHTS Vpn")).toEqual({ untagged: [], status: "BAD Please log in first" });
  });

  test("a failed handshake ends that connection alone", async () => {
    const client = await server.connect();
    await client.ok("STARTTLS");
    client.write("this is not TLS\r\n");
    await client.closed();
    const next = await ImapClient.login(tlsPort, "admin", { tls: { ca: authority.cert } });
    expect(await next.rights("Vpn")).toBe("la");
    next.close();
  });

  test("SIGHUP takes up a new certificate, and keeps the old one if the new one is broken", async () => {
    const subject = async () => {
      const client = await ImapClient.open(tlsPort, { tls: { ca: authority.cert } });
      const { CN } = client.socket.getPeerCertificate().subject;
      client.close();
      return CN;
    };
    writeFileSync(served.certFile, "");
    server.process.child.kill("SIGHUP");
    await until(() => server.process.output().includes("reload refused"));
    expect(await subject()).toBe("localhost");
    const renewed = authority.issue("renewed", { subject: "/CN=renewed" });
    copyFileSync(renewed.certFile, served.certFile);
    copyFileSync(renewed.keyFile, served.keyFile);
    server.process.child.kill("SIGHUP");
    await until(async () => (await subject()) === "renewed");
  });
});

describe("the PROXY protocol", () => {
  test.each([
    ["version 1", v1("10.1.0.7"), "lra"],
    ["version 1, IPv6", v1("2001:db8::7"), "lra"],
    ["version 1, mapped", v1("::ffff:10.1.0.7"), "lra"],
    ["version 2", v2(10, 1, 0, 7), "lra"],
    ["another network", v2(10, 2, 0, 7), "la"],
  ])("network rules see the true peer: %s", async (_, header, rights) => {
    const client = await viaProxy(header);
    await client.ok("STARTTLS");
    await client.secure({ ca: authority.cert });
    await client.ok("LOGIN admin pw");
    expect(await client.rights("Vpn")).toBe(rights);
  });

  test("it comes before implicit TLS, in the same packet or not", async () => {
    const socket = connect({ port: tlsPort, host: "127.0.0.1", localAddress: PROXY });
    await once(socket, "connect");
    socket.write(v1("10.1.0.7"));
    const secured = connectTls({ socket, ca: authority.cert, servername: "localhost" });
    expect(String(await once(secured, "data"))).toMatch(/^\* OK .*AUTH=PLAIN/);
    secured.destroy();
  });

  test("a host that is not listed cannot use it", async () => {
    const client = await server.connect({ preamble: v1("10.1.0.7") });
    await client.ok("LOGIN admin pw");
    expect(await client.rights("Vpn")).toBe("la");
  });

  test.each(["a LOGIN admin pw\r\n", "PROXY TCP4 10.1 1.1.1.1 1 1\r\n"])(
    "a proxy that sends %j is cut off",
    async (header) => {
      await expect(viaProxy(header)).rejects.toThrow(/closed/);
    },
  );

  test("a header that is cut or damaged anywhere is incomplete, refused, or names an address", () => {
    const headers = fc.constantFrom(Buffer.from(v1("10.1.0.7")), v2(10, 1, 0, 7));
    fc.assert(
      fc.property(headers, fc.nat(40), fc.nat(255), (header, at, byte) => {
        expect(parseProxyHeader(header.subarray(0, at % header.length))).toBeUndefined();
        const damaged = Buffer.from(header).fill(byte, at % header.length, (at % header.length) + 1);
        try {
          expect(parseProxyHeader(damaged)?.length ?? 0).toBeLessThanOrEqual(damaged.length);
        } catch (error) {
          expect(error.message).toMatch(/PROXY header|not an IP address/);
        }
      }),
      { numRuns: 2000 },
    );
  });
});
