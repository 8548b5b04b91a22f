// What Active Directory does and slapd cannot be made to, from a scripted server.
import { once } from "node:events";
import { createServer } from "node:net";
import { BerReader, BerWriter, SearchRequest } from "ldapts";
import { expect, onTestFinished, test } from "vitest";
import { failure, openLogin, openModule } from "./open.js";

const [BIND, SEARCH, EXTENDED] = [0x60, 0x63, 0x77];
const PAGING = "1.2.840.113556.1.4.319";

function nested(writer, tag, fill) {
  writer.startSequence(tag);
  fill();
  writer.endSequence();
}

function reply(id, operation, { entries = [], refs = [], status = 0, cookie }) {
  const writer = new BerWriter();
  const message = (tag, body, controls) =>
    nested(writer, 0x30, () => {
      writer.writeInt(id);
      nested(writer, tag, body);
      controls?.();
    });
  const attribute = ([type, values]) =>
    nested(writer, 0x30, () => {
      writer.writeString(type);
      nested(writer, 0x31, () => writer.writeStringArray(values));
    });
  for (const { dn, ...attributes } of entries) {
    message(0x64, () => {
      writer.writeString(dn);
      nested(writer, 0x30, () => Object.entries(attributes).forEach(attribute));
    });
  }
  for (const ref of refs) message(0x73, () => writer.writeString(ref));
  const result = () => {
    writer.writeEnumeration(status);
    writer.writeStringArray(["", ""]);
  };
  const page = () => {
    writer.writeString(PAGING);
    nested(writer, 0x04, () =>
      nested(writer, 0x30, () => {
        writer.writeInt(0);
        writer.writeString(cookie);
      }),
    );
  };
  const controls = () => nested(writer, 0xa0, () => nested(writer, 0x30, page));
  message(operation === SEARCH ? 0x65 : operation + 1, result, cookie === undefined ? undefined : controls);
  return writer.buffer;
}

/** `search({ base, attributes, cookie, filter })` and `bind(dn)` give the answers. It resolves to a config. */
async function scripted({ search, bind = () => 0 }) {
  const answer = (operation, reader) => {
    if (operation === EXTENDED) return { status: 52 };
    if (operation === BIND) return { status: reader.readInt() && bind(reader.readString()) };
    const request = new SearchRequest({ messageId: 0 });
    request.parse(reader, []);
    const cookie = request.controls?.[0]?.value.cookie.toString();
    return search({ base: request.baseDN, attributes: request.attributes, cookie, filter: String(request.filter) });
  };
  const server = createServer({ noDelay: true }, (socket) => {
    let pending = Buffer.alloc(0);
    socket
      .on("error", () => {})
      .on("data", (chunk) => {
        for (pending = Buffer.concat([pending, chunk]); pending.length > 0; ) {
          const reader = new BerReader(pending);
          if (!reader.readSequence() || reader.remain < reader.length) return;
          reader.setBufferSize(reader.offset + reader.length);
          pending = pending.subarray(reader.offset + reader.length);
          const [id, operation] = [reader.readInt(), reader.readSequence()];
          socket.write(reply(id, operation, answer(operation, reader)));
        }
      });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const ldap_uri = `ldap://127.0.0.1:${server.address().port}`;
  return {
    ldap_uri,
    ldap_base: "ou=people",
    ldap_group_base: "ou=groups",
    ldap_nested_groups: false,
    ldap_timeout: "20s",
  };
}

const NAMES = Array.from({ length: 3200 }, (_, index) => `n${String(index).padStart(4, "0")}`);
const BOB = { dn: "uid=bob,ou=people", uid: ["bob"] };

function range(attribute, values, asked) {
  const from = Number(/;range=(\d+)/.exec(asked.join())?.[1] ?? 0);
  const to = from + 1500 < values.length ? from + 1499 : "*";
  return { [attribute]: [], [`${attribute};range=${from}-${to}`]: values.slice(from, from + 1500) };
}

test("member;range=0-1499, then the rest: all members are found", async () => {
  const members = NAMES.map((name) => `uid=${name},ou=people`);
  const search = ({ base, attributes, filter }) => {
    if (base === "ou=people") return { entries: members.map((dn, index) => ({ dn, uid: [NAMES[index]] })) };
    const listed = attributes.some((name) => /^member(;|$)/.test(name)) && range("member", members, attributes);
    return { entries: /urls/i.test(filter) ? [] : [{ dn: "cn=all,ou=groups", cn: ["all"], ...listed }] };
  };
  const ldap = await openModule({ ...(await scripted({ search })), ldap_member_method: "filter" });
  expect((await ldap.roster()).members("all").users).toEqual(NAMES);
});

const MEMBER_OF = NAMES.map((name) => `cn=${name},ou=groups`);

test("so are all the values of memberOf", async () => {
  const search = ({ base, attributes, filter }) => ({
    entries:
      base === "ou=groups"
        ? filter.match(/n\d{4}/g).map((name) => ({ dn: `cn=${name},ou=groups` }))
        : [{ ...BOB, ...range("memberOf", MEMBER_OF, attributes) }],
  });
  expect(await (await openModule(await scripted({ search }))).groups("bob")).toEqual(NAMES);
});

test.each([
  ["fails", { status: 1 }],
  ["is missing", { entries: [{ dn: BOB.dn }] }],
  ["leaves a gap", { entries: [{ dn: BOB.dn, "memberOf;range=1600-*": MEMBER_OF.slice(1600) }] }],
  ["is short", { entries: [{ dn: BOB.dn, "memberOf;range=1500-2999": MEMBER_OF.slice(1500, 1600) }] }],
  ["starts again", { entries: [{ dn: BOB.dn, ...range("memberOf", MEMBER_OF, []) }] }],
])("a later range that %s is a failure", async (_, later) => {
  const search = ({ base }) =>
    base === BOB.dn ? later : { entries: [{ ...BOB, ...range("memberOf", MEMBER_OF, []) }] };
  await expect((await openModule(await scripted({ search }))).user("bob")).rejects.toMatchObject(
    failure(/only part|result 1 /),
  );
});

async function paged(pages) {
  const search = ({ base, cookie }) => (base === "ou=people" ? { entries: [BOB] } : (pages[cookie] ?? { status: 4 }));
  return openModule({ ...(await scripted({ search })), ldap_member_method: "filter" });
}
const page = (cn, cookie) => ({ entries: [{ dn: `cn=${cn},ou=groups`, cn: [cn] }], cookie });

test("an empty page is not the last one", async () => {
  const ldap = await paged({ "": page("a", "2"), 2: { cookie: "3" }, 3: page("b", "") });
  expect(await ldap.groups("bob")).toEqual(["a", "b"]);
});

test("pages that break off are a failure", async () => {
  const ldap = await paged({ "": page("a", "2"), 2: page("b") });
  await expect(ldap.user("bob")).rejects.toMatchObject(failure(/broke off/));
});

test("references to the DNS and configuration partitions hide nobody, but one to a child domain may", async () => {
  const refs = ["DC=DomainDnsZones", "DC=ForestDnsZones", "CN=Configuration"].map(
    (rdn) => `ldap://example.org/${rdn},DC=example,DC=org`,
  );
  const ldap = await openModule(
    await scripted({ search: ({ base }) => ({ entries: base === "ou=people" ? [BOB] : [], refs }) }),
  );
  expect(await ldap.groups("bob")).toEqual([]);
  refs.push("ldap://emea.example.org/DC=emea,DC=example,DC=org");
  await expect(ldap.user("bob")).rejects.toMatchObject(failure(/referral to ldap:\/\/emea/));
});

test("a server that refuses StartTLS gets no bind", async () => {
  const bound = [];
  const options = await scripted({ bind: (dn) => bound.push(dn) });
  await expect((await openModule({ ...options, ldap_start_tls: true })).user("bob")).rejects.toMatchObject(
    failure(/result 52/),
  );
  expect(bound).toEqual([]);
});

test("a locked account is a wrong login, and a busy server is unavailable", async () => {
  let status = 53;
  const verify = await openLogin(
    await scripted({ search: () => ({ entries: [BOB] }), bind: (dn) => (dn ? status : 0) }),
  );
  expect(await verify("bob", "pw")).toBe("wrong");
  status = 51;
  await expect(verify("bob", "pw")).rejects.toMatchObject(failure(/result 51 \(Busy\)/));
});
