// Every source of a login against every way for it to end, through `mailrights serve`. The logins sit idle while each
// end comes and is undone again, so a login that only looked at its next command would be found alive.
import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startSite } from "../console/browser.js";
import { makeAuthority } from "../support/certificates.js";
import { send } from "../support/http.js";
import { KDC_PACKAGES, startKdc } from "../support/kdc.js";
import { describeWith } from "../support/needs.js";
import { startOidc } from "../support/oidc.js";
import { lines, makeFolder, removeFolder, until } from "../support/processes.js";
import { SASLAUTHD_PACKAGES, startSaslauthd } from "../support/saslauthd.js";
import { person, SLAPD, startSlapd } from "../support/slapd.js";

const IMTEST = "/usr/lib/cyrus/bin/imtest";
const base64 = (text) => Buffer.from(text).toString("base64");

/** Each user is named for the way that they log in. `target` is whom `proxy` acts as, and `via` acts for `behind`. */
const USERS = ["file", "ldap", "sasl", "kerberos", "oidc", "certificate", "session", "target", "via"];
const WITH_PASSWORD = ["file", "session", "via"];
const lineOf = (user, extra = "", password = "pw") =>
  `${user}:${WITH_PASSWORD.includes(user) ? `{PLAIN}${password}` : ""}::::::${user === "via" ? "role=proxy " : ""}${extra}`;

const SUSPENDED = '[[acl."service/internal"]]\nallow = false\nprivileges = ["LOGIN"]\nidentity.Group = "suspended"\n';

describeWith(
  "the end of a login",
  { ...KDC_PACKAGES, ...SASLAUTHD_PACKAGES, ...SLAPD, "cyrus-clients": IMTEST },
  () => {
    let [kdc, slapd, saslauthd, provider, site, dir, authority] = [];
    beforeAll(async () => {
      dir = makeFolder();
      authority = makeAuthority(dir);
      const { certFile, keyFile } = authority.issue("server");
      [kdc, slapd, saslauthd, provider] = await Promise.all([
        startKdc(),
        startSlapd([person("ldap")]),
        startSaslauthd({ sasl: "pw" }),
        startOidc(),
      ]);
      const sources = ["passwd-file", "ldap", "saslauthd"];
      site = await startSite({
        env: kdc.env,
        mailboxes: { Probe: { anyone: "l" } },
        options: {
          ...slapd.options,
          oidc: provider.options,
          tls: { cert_file: certFile, key_file: keyFile, client_ca_file: authority.certFile },
          login: { sources, passwd_file: "logins", saslauthd_socket: saslauthd.socket, keytab: kdc.keytab },
          policy: { maps: [{ key_data: SUSPENDED }] },
        },
      });
      await restore();
    });
    afterAll(async () => {
      await site?.stop();
      await Promise.all([kdc, slapd, saslauthd, provider].map((each) => each?.stop()));
      removeFolder(dir);
    });

    let writes = 0;
    /** Resolves once the server has read the file of its own accord. */
    async function write(line) {
      const reloads = () => site.process.output().split('"file reloaded"').length;
      const before = reloads();
      const others = [`# ${++writes}`, "admin:{PLAIN}pw", "proxy:{PLAIN}pw::::::role=proxy"];
      writeFileSync(join(site.dir, "logins"), lines([...others, ...USERS.flatMap((user) => line(user) ?? [])]));
      await until(() => reloads() > before);
    }
    const restore = () => write((user) => lineOf(user));

    const MYRIGHTS = 'MYRIGHTS "Shared Folders/Probe"';
    const verdictOf = (status) =>
      /^OK/.test(status) ? "holds" : /^NO \[AUTHENTICATIONFAILED\]/.test(status) ? "ended" : status;

    async function overImap(command, prepare) {
      const client = await site.connect();
      await prepare?.(client);
      await client.ok(command);
      return async () => verdictOf((await client.run(MYRIGHTS)).status);
    }

    async function withTicket() {
      const env = { ...process.env, ...(await kdc.kinit("kerberos")) };
      const child = spawn(IMTEST, ["-m", "GSSAPI", "-u", "", "-p", String(site.port), "localhost"], { env });
      onTestFinished(() => child.kill());
      const output = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
      const ask = async () => {
        child.stdin.write(`q ${MYRIGHTS}\r\n`);
        for (let { value } = await output.next(); value !== undefined; { value } = await output.next()) {
          if (value.startsWith("q ")) return verdictOf(value.slice(2));
        }
      };
      await ask();
      return ask;
    }

    async function withSession() {
      const { token } = (await send(site.url, "POST", "/api/v1/login", { body: { user: "session", password: "pw" } }))
        .body;
      return async () =>
        ({ 200: "holds", 401: "ended" })[(await send(site.url, "GET", "/api/v1/authorized", { token })).status];
    }

    const bearer = async (claims) =>
      `AUTHENTICATE OAUTHBEARER ${base64(`n,,\x01auth=Bearer ${await provider.token({ sub: "oidc", ...claims })}\x01\x01`)}`;

    const SOURCES = {
      "password file": () => overImap("LOGIN file pw"),
      LDAP: () => overImap("LOGIN ldap pw"),
      saslauthd: () => overImap("LOGIN sasl pw"),
      Kerberos: withTicket,
      OIDC: async () => overImap(await bearer()),
      certificate: () =>
        overImap("AUTHENTICATE EXTERNAL =", async (client) => {
          const { cert, key } = authority.issue("client", { subject: "/CN=certificate" });
          await client.ok("STARTTLS");
          await client.secure({ ca: authority.cert, cert, key });
        }),
      session: withSession,
      "a proxy's user": () => overImap(`AUTHENTICATE PLAIN ${base64("target\0proxy\0pw")}`),
      "a proxy": () => overImap(`AUTHENTICATE PLAIN ${base64("behind\0via\0pw")}`),
    };

    /** Logs in by every source, and gives the function that asks how each login fares. */
    async function logIn() {
      const names = Object.keys(SOURCES);
      const asks = await Promise.all(names.map((name) => SOURCES[name]()));
      return async () => Object.fromEntries(await Promise.all(asks.map(async (ask, i) => [names[i], await ask()])));
    }
    const all = (verdict) => Object.fromEntries(Object.keys(SOURCES).map((name) => [name, verdict]));

    const changed = async (answer) => expect((await answer).status).toBe(200);
    const suspend = (present) =>
      changed(
        present
          ? site.api.post("/api/v1/memberships", { group: "group:suspended", members: USERS })
          : site.api.delete("/api/v1/memberships", undefined, {
              query: [["group", "group:suspended"], ...USERS.map((user) => ["member", user])],
            }),
      );

    test.for([
      ["removed and added again", () => write(() => undefined), restore],
      ["barred", () => write((user) => lineOf(user, "nologin")), restore],
      ["narrowed to other networks", () => write((user) => lineOf(user, "allow_nets=192.0.2.0/24")), restore],
      ["given a faulty line", () => write((user) => lineOf(user, "role=admin role_subtree = Sales")), restore],
      ["denied LOGIN", () => suspend(true), () => suspend(false)],
      [
        "purged",
        () =>
          Promise.all(USERS.map((identifier) => changed(site.api.post("/api/v1/identifiers/purge", { identifier })))),
        () => {},
      ],
    ])("a user who is %s has no login left, whatever comes after", async ([, end, undo]) => {
      const ask = await logIn();
      expect(await ask()).toEqual(all("holds"));
      await end();
      await undo();
      expect(await ask()).toEqual(all("ended"));
      expect(await ask()).toEqual(all("ended"));
    });

    test("a user who is removed has no login left", async () => {
      const ask = await logIn();
      onTestFinished(restore);
      await write(() => undefined);
      expect(await ask()).toEqual(all("ended"));
    });

    test("a proxy that loses its role ends alone", async () => {
      const ask = await logIn();
      await write((user) => lineOf(user).replace("role=proxy", ""));
      await restore();
      expect(await ask()).toEqual({ ...all("holds"), "a proxy": "ended" });
    });

    test("a new password ends a session, but no IMAP connection; nor does a network that holds the client", async () => {
      const ask = await logIn();
      onTestFinished(restore);
      await write((user) => lineOf(user, "allow_nets=127.0.0.0/8", "new"));
      expect(await ask()).toEqual({ ...all("holds"), session: "ended" });
    });

    test("an OIDC token that runs out ends no IMAP connection", async () => {
      const command = await bearer({ exp: Math.floor(Date.now() / 1000) - 26 });
      const ask = await overImap(command);
      await sleep(4000);
      expect(await ask()).toBe("holds");
      const late = await site.connect();
      late.write(`a ${command}\r\n`);
      expect(await late.line()).toMatch(/^\+ /);
    });

    test("a session that has ended is not brought back by a restart", async () => {
      const ask = await withSession();
      await write((user) => lineOf(user, "nologin"));
      await restore();
      await site.restart();
      expect(await ask()).toBe("ended");
    });

    test("the commands that remove and add a user end their idle connection, which is told so", async () => {
      const client = await site.login("file");
      for (const command of ["remove", "add"]) expect((await site.cli("user", command, "file")).status).toBe(0);
      onTestFinished(restore);
      expect((await client.run("NAMESPACE")).status).toBe("NO [AUTHENTICATIONFAILED] This login has ended");
      expect((await client.run("NOOP")).untagged).toEqual(["* BYE This login has ended"]);
      await client.closed();
      expect(site.process.output()).toContain("line has left the password file");
    });
  },
);
