// Twins give the same random commands, one to the mail server and one to the gateway. Their rights are the same.
import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CYRUS, describeGateways, literal, message, startGateway } from "./site.js";

const SECRET = "for-the-board-only";
const TWINS = ["twin1", "twin2"];
/** Each twin has a shared folder of each kind. */
const SHARED = { Full: "lrswite", Read: "lrs", Bare: "lr", Drop: "li", Listed: "l", Hidden: "" };

const BODIES = [
  "Hello.",
  `* 1 FETCH (FLAGS ())\r\nt1 OK done\r\n+ go on\r\n* BYE\r\nx SELECT Hidden\r\nx FETCH 1 BODY[]`,
  '{5}\r\n{5+}\r\n* LIST () "/" Hidden {100}',
  `${"x".repeat(70)}\r\n`.repeat(3000),
];

const set = fc.constantFrom("1", "2", "1:*", "*", "1,3:4");
const uid = fc.constantFrom("", "UID ");
const box = fc.constantFrom(
  "INBOX",
  "inBox",
  "<Notes>",
  "<Missing>",
  ...Object.keys(SHARED).map((kind) => `<${kind}>`),
);
const flags = fc
  .subarray(["\\Seen", "\\Deleted", "\\Flagged", "$Work"], { minLength: 1 })
  .map((some) => `(${some.join(" ")})`);
const mail = fc
  .tuple(flags, fc.constantFrom(...BODIES))
  .map(([set, body]) => `${set} "01-Feb-2026 10:00:00 +0000" ${literal(message("Hi", body))}`);
const keys = fc.constantFrom(
  "ALL",
  "UNSEEN",
  "OR FLAGGED NOT (DELETED SEEN)",
  `BODY ${literal("go on")}`,
  `TEXT "${SECRET}"`,
  "HEADER Subject Hi",
  "SINCE 1-Jan-2026 LARGER 100",
);
const items = fc.constantFrom(
  "FLAGS",
  "BODY[]",
  "RFC822",
  "(UID BODY.PEEK[HEADER.FIELDS (Subject From)])",
  "(BODYSTRUCTURE ENVELOPE)",
  "BINARY.PEEK[1]<3.20>",
  "(BODY[TEXT] RFC822.SIZE)",
);
const joined = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === "string" ? fc.constant(part) : part))).map((all) => all.join(""));
const select = joined(fc.constantFrom("SELECT ", "select ", "EXAMINE "), box);
const command = fc.oneof(
  select,
  joined(uid, "FETCH ", set, " ", items),
  joined(uid, "FETCH ", set, " ", items),
  joined(uid, "STORE ", set, " ", fc.constantFrom("+FLAGS", "-FLAGS", "FLAGS", "+FLAGS.SILENT"), " ", flags),
  joined(
    uid,
    fc.constantFrom(
      "SEARCH ",
      "SEARCH RETURN (COUNT MIN) ",
      "SORT (REVERSE SIZE) UTF-8 ",
      "THREAD ORDEREDSUBJECT UTF-8 ",
    ),
    keys,
  ),
  joined(uid, fc.constantFrom("COPY ", "MOVE "), set, " ", box),
  joined("APPEND ", box, " ", mail, fc.oneof(fc.constant(""), joined(" ", mail))),
  joined("STATUS ", box, " (MESSAGES UNSEEN UIDNEXT)"),
  fc.constantFrom("NOOP", "CHECK", "EXPUNGE", "UID EXPUNGE 1:3", "CLOSE", "UNSELECT", "NAMESPACE", 'LSUB "" *'),
  fc.constantFrom('LIST "" *', 'LIST "" %', 'LIST "" %/%', 'LIST "" * RETURN (STATUS (MESSAGES))'),
);

describeGateways("the gateway answers as the server does", (kind) => {
  let site;
  beforeAll(async () => {
    const mailboxes = {};
    for (const twin of TWINS) {
      mailboxes[`user/${twin}/Notes`] = { [twin]: "lrswipkxtea" };
      for (const [name, rights] of Object.entries(SHARED))
        mailboxes[`${name}-${twin}`] = { keeper: "lrswi", [twin]: rights };
    }
    site = await startGateway(kind, { users: [...TWINS, "keeper"], mailboxes });
    const keeper = await site.server.login("keeper");
    for (const [name, rights] of Object.entries(SHARED)) {
      const text = `"01-Feb-2026 10:00:00 +0000" ${literal(message("Hi", rights.includes("r") ? BODIES[1] : SECRET))}`;
      for (const twin of TWINS) await keeper.ok(`APPEND ${site.box("keeper", `${name}-${twin}`)} ${text} ${text}`);
    }
  });
  afterAll(() => site?.stop());

  async function run(client, twin, text) {
    const ours = (name) => (name in SHARED ? `${name}-${twin}` : `user/${twin}/${name}`);
    const { status, untagged } = await client.run(
      text.replace(/<([A-Z]\w+)>/, (_, name) => site.box(twin, ours(name))),
    );
    const plain = (line) =>
      line
        .replaceAll(twin, "twin")
        .replace(/TAG "t\d+"/, "TAG")
        .replace(/(UIDVALIDITY|APPENDUID|COPYUID|MODSEQ \(?) ?\d+/g, "$1")
        .replace(/^(\* OK \[[^\]]*\]).*/, "$1");
    const isChatter = (line) => /^\* OK \[(MAILBOXID|URLMECH|CLOSED)|^\* OK [^[]/.test(line);
    // Both servers give a LIST's STATUS without `r`, and the gateway must not.
    const isLeak = (line) => twin === TWINS[0] && /^\* STATUS .*(Drop|Listed)-/.test(line);
    const lines = untagged.filter((line) => !isChatter(line) && !isLeak(line)).map(plain);
    const code = /^OK (\[.*?\])/.exec(plain(status))?.[1];
    // Dovecot says OK to a change that it leaves undone for lack of rights, and the gateway may say NO.
    const word = /STORE|EXPUNGE/.test(text) && kind !== CYRUS ? status.replace(/^NO/, "OK") : status;
    return { status: word.split(" ")[0], code, lines: /^LIST/.test(text) ? lines.sort() : lines };
  }

  test("on random commands, and gives no byte of a folder that may not be read", async () => {
    const sequences = fc.sample(fc.tuple(select, fc.array(command, { minLength: 10, maxLength: 20 })), {
      numRuns: 25,
      seed: 4314,
    });
    let [fetched, selected] = [0, ""];
    for (const sequence of sequences) {
      const [direct, relayed] = [await site.server.login(TWINS[0]), await site.login(TWINS[1])];
      for (const text of sequence.flat()) {
        const ours = await run(relayed, TWINS[1], text);
        // Dovecot answers STATUS without `r`, and takes the keywords of a message that it refuses.
        if (/^STATUS <(Drop|Listed|Hidden)>|(APPEND|COPY \S+|MOVE \S+) <(Read|Bare|Listed|Hidden)>/.test(text)) {
          expect(ours).toMatchObject({ status: expect.stringMatching(/NO|BAD/), lines: [] });
          continue;
        }
        const theirs = await run(direct, TWINS[0], text);
        expect.soft(ours, `${text.slice(0, 80)} after ${selected}`).toEqual(theirs);
        if (/^(SELECT|EXAMINE)/i.test(text)) selected = text;
        expect(ours.lines.join()).not.toMatch(new RegExp(`${SECRET}|Hidden-`));
        fetched += ours.lines.filter((line) => line.includes("go on")).length;
      }
      await Promise.all([direct.ok("LOGOUT"), relayed.ok("LOGOUT")]);
    }
    expect(fetched).toBeGreaterThan(5);
  });
});
