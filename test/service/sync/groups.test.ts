// The routes that Dovecot and Cyrus take their groups from.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { MailrightsError } from "../../../src/runtime/errors.js";
import { example } from "../../support/docs.js";
import { send, startHttp } from "../../support/http.js";
import { ImapClient } from "../../support/imap-client.js";
import { asDirectory, openSite } from "../../support/service.js";
import { describeServers, OVERRIDES, startPair } from "./pair.js";

const MANY = Object.fromEntries(Array.from({ length: 400 }, (_, i) => [`a-rather-long-name-${i}`, ["busy"]]));

const outage = ({ service }) =>
  vi
    .spyOn(asDirectory(service), "user")
    .mockRejectedValue(new MailrightsError("unavailable", "The directory is down."));

afterEach(() => vi.restoreAllMocks());

describe("groups over HTTP", () => {
  let site;
  const userdb = (user, as) => site.http(as).get("/api/v1/dovecot/userdb", { user });
  beforeAll(async () => {
    const { http, sync } = parse(example("cyrus.md", "pts.toml"));
    site = await startHttp({
      users: ["boss@b.test"],
      files: { "cyrus-password": "pw" },
      options: {
        ...{ virtdomains: "userid", defaultdomain: "a.test", admins: ["boss@b.test"], sync },
        http: { trusted_hosts: http.trusted_hosts },
      },
      groups: {
        staff: ["alice", "eve@b.test"],
        all: ["group:staff", "bob"],
        "a,b %u": ["alice"],
        "own@b.test": ["ed@b.test"],
        ...MANY,
      },
    });
  });
  afterAll(() => site.close());

  test("Dovecot gets every group, with no comma in a name, and inside the user's domain", async () => {
    expect((await userdb("Alice")).text).toBe("acl_groups=anyone,d:a.test,u:alice,g:a~2cb~20~25u,g:all,g:staff\n");
    expect((await userdb("eve@b.test")).text).toBe(
      "acl_groups=anyone,d:b.test,u:eve@b.test,g:all/b.test,g:staff/b.test\n",
    );
    expect((await userdb("group:staff")).text).toBe("unknown\n");
  });

  test("a list is whole or refused", async () => {
    const asBoss = (user) =>
      send(site.url, "GET", "/api/v1/dovecot/userdb", {
        user: "boss@b.test",
        query: { user },
        localAddress: "127.0.0.2",
      });
    expect((await asBoss("ed@b.test")).text).toContain("g:own@b.test/b.test");
    for (const user of ["eve@b.test", "alice"]) expect((await asBoss(user)).status).toBe(403);
    expect((await userdb("busy")).body.error.message).toContain('groups = "expand"');
    outage(site);
    expect((await userdb("carol")).status).toBe(503);
  });

  test("a pts_module http client reads users and groups, and an outage is no answer", async () => {
    const [, uri] = /^httppts_uri: (.*)$/m.exec(example("cyrus.md", "pts.conf"));
    const httppts_uri = uri.replace("http://127.0.0.1:8143", site.url);
    const client = await openSite({ options: { auth_mech: "pts", pts_module: "http", httppts_uri } });
    onTestFinished(() => client.close());
    const { mechanism } = client.service;
    expect([...(await mechanism.user("bob")).groups]).toEqual(["all"]);
    expect((await mechanism.members("all")).users).toEqual(["alice", "bob", "eve@b.test"]);
    expect((await site.http().get("/api/v1/cyrus/groups/eve%40B.test")).body).toEqual({
      "eve@B.test": ["group:all", "group:staff"],
    });
    expect((await site.http().get("/api/v1/cyrus/groups/group%3Aa%2Cb%20%25u")).body).toEqual({
      "group:a,b %u": ["alice"],
    });
    expect((await site.http().get("/api/v1/cyrus/groups/anyone")).status).toBe(404);
    // Cyrus asks this before it uses a connection again.
    expect((await send(site.url, "OPTIONS", "*")).status).toBe(200);

    outage(site);
    await expect(site.http().get("/api/v1/cyrus/groups/carol")).rejects.toMatchObject({ code: "ECONNRESET" });
    await expect(mechanism.user("carol")).rejects.toMatchObject({ code: "unavailable" });
  });
});

describeServers(
  "the Lua userdb",
  (kind) => {
    let pair;
    const logsIn = async (user) => {
      const client = await ImapClient.open(pair.server.port);
      const { status } = await client.run(`LOGIN ${user} pw`).catch(() => ({ status: "BYE" }));
      client.close();
      return status.startsWith("OK");
    };
    beforeAll(async () => {
      pair = await startPair(kind, { users: ["alice", "busy"], groups: MANY });
    });
    afterAll(() => pair?.close());

    test("a look-up that fails, for whatever cause, fails the login", async () => {
      expect(await logsIn("alice")).toBe(true);
      const down = outage(pair);
      expect(await logsIn("alice")).toBe(false);
      down.mockRestore();
      expect(await logsIn("busy")).toBe(false);
      pair.configure({ groups: "expand" });
      expect(await logsIn("busy")).toBe(true);

      const file = join(pair.server.dir, "mailrights-token");
      const { stdout: token } = await pair.cli("token", "add", "second", "--role", "mailserver");
      writeFileSync(file, `\ufeff\r\n${token.trim()}\r\n`);
      expect(await logsIn("alice")).toBe(true);
      writeFileSync(file, "wrong");
      expect(await logsIn("alice")).toBe(false);
      writeFileSync(file, token);
      await pair.listener.close();
      expect(await logsIn("alice")).toBe(false);
    });
  },
  OVERRIDES.slice(1),
);
