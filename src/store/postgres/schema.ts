import { MailrightsError } from "../../runtime/errors.js";
import type { Mark } from "../contract.js";
import { Damage, newerFormat } from "../errors.js";
import type { Connection } from "./connection.js";

export const CHANNEL = "mailrights";

/**
 * Begins a transaction that holds the write lock; its key is "MRts". Under READ COMMITTED, whatever the server's
 * default, the next statement sees what the last holder committed.
 */
export const LOCK = `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${0x4d527473})`;

/** An index entry holds at most 2,704 bytes, which a name can exceed, so rows are found by a digest of their key. */
export const ROW_ID = "sha256(convert_to(kind || ' ' || length(scope) || ' ' || scope || key, 'UTF8'))";

/** For the same reason, the other indexes hold this many characters of a field. It is part of the format. */
export const INDEXED = 600;

/** Each takes the format one version up. A released one never changes, and has a fixture in test/fixtures/formats. */
const MIGRATIONS: readonly string[] = [
  `CREATE TABLE mailrights.format (version integer PRIMARY KEY);
   INSERT INTO mailrights.format VALUES (0);
   CREATE TABLE mailrights.rows (
     id bytea PRIMARY KEY, kind text NOT NULL, scope text NOT NULL, key text NOT NULL, value text NOT NULL
   );
   CREATE TABLE mailrights.changes (
     revision bigint PRIMARY KEY, time bigint NOT NULL, actor text NOT NULL, proxy text, address text,
     via text NOT NULL, action text NOT NULL, checksum bigint NOT NULL
   );
   CREATE TABLE mailrights.edits (
     revision bigint NOT NULL, position integer NOT NULL,
     kind text NOT NULL, scope text NOT NULL, key text NOT NULL, before text, after text,
     PRIMARY KEY (revision, position)
   );`,
  // Rows of the kind `binding`, which an older release would take for damage, and ends, which it would pass over.
  "",
  `CREATE INDEX rows_of_scope ON mailrights.rows (kind, left(scope, ${INDEXED}));
   CREATE INDEX groups_of_member ON mailrights.rows (left(key, ${INDEXED})) WHERE kind = 'member';
   CREATE INDEX names_of_id ON mailrights.rows (left(value, ${INDEXED})) WHERE kind = 'binding';`,
];

export const FORMAT_VERSION = MIGRATIONS.length;

/** For statements whose work grows with the site. */
export const LONG_MS = 3_600_000;

export const TIP_COLUMNS = "version, coalesce(revision, 0) AS revision, coalesce(checksum, 0) AS checksum";
export const TIP_SOURCE = `mailrights.format LEFT JOIN
  (SELECT revision, checksum FROM mailrights.changes ORDER BY revision DESC LIMIT 1) AS newest ON true`;
export const TIP = `SELECT ${TIP_COLUMNS} FROM ${TIP_SOURCE}`;

export type TipRow = Mark & { readonly version: number };

/** The format is checked each time, as a newer release may migrate the database while this one runs. */
export function markOf([row]: readonly TipRow[], place: string): Mark {
  if (!row) throw new Damage(place, "the table mailrights.format is empty");
  if (row.version > FORMAT_VERSION) throw newerFormat(place, row.version, FORMAT_VERSION);
  if (row.version === FORMAT_VERSION) return { revision: row.revision, checksum: row.checksum };
  throw new MailrightsError("unavailable", `${place} went back to format ${row.version}. Restart mailrights.`);
}

interface Findings {
  readonly encoding: string;
  readonly standby: boolean;
  readonly schema: boolean;
  readonly tables: string[];
}

const INSPECT = `SELECT current_setting('server_encoding') AS encoding, pg_is_in_recovery() AS standby,
  EXISTS (SELECT FROM pg_namespace WHERE nspname = 'mailrights') AS schema,
  ARRAY(SELECT tablename::text FROM pg_tables WHERE schemaname = 'mailrights') AS tables`;

async function inspect(connection: Connection, place: string): Promise<{ version: number; schema: boolean }> {
  const [{ encoding, standby, schema, tables }] = (await connection.query<Findings>(INSPECT)) as [Findings];
  const refuse = (why: string): MailrightsError => new MailrightsError("unavailable", `${place} ${why}.`);
  if (encoding !== "UTF8") throw refuse(`has the encoding ${encoding}. Create it with ENCODING 'UTF8'`);
  if (standby) throw refuse("is a standby, which may lag. Point database_url at the primary");
  if (tables.length === 0) return { version: 0, schema };
  if (!tables.includes("format")) throw refuse("has another program's tables in the schema mailrights");
  const [row] = await connection.query<{ version: number }>("SELECT version FROM mailrights.format");
  if (!row) throw new Damage(place, "the table mailrights.format is empty");
  if (row.version > FORMAT_VERSION) throw newerFormat(place, row.version, FORMAT_VERSION);
  return { version: row.version, schema };
}

/** Creates or migrates the tables, all or nothing. A database that cannot be used is left as it is. */
export async function migrate(connection: Connection, place: string): Promise<void> {
  if ((await inspect(connection, place)).version === FORMAT_VERSION) return;
  await connection.query(LOCK);
  // Another node may have got there first.
  const { version, schema } = await inspect(connection, place);
  // IF NOT EXISTS would need the right to create one, which a role that was given a schema lacks.
  if (!schema) await connection.query("CREATE SCHEMA mailrights");
  for (const migration of MIGRATIONS.slice(version)) await connection.query(migration, undefined, LONG_MS);
  await connection.query(`UPDATE mailrights.format SET version = ${FORMAT_VERSION}; COMMIT`);
}
