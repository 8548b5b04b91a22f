/** "memory" is what a sync remembers, and "status" how it last went. */
export type Part = "memory" | "status";

/** What is kept of one sync target, where every node that may run it finds it. It is not part of the site. */
export interface TargetState {
  /** Names the memory at the start of a message. */
  readonly place: string;
  /** The lock has ended against its holder's will, and another node may have it. */
  readonly lost: boolean;
  /** False if another process has the lock. It ends with `close`, or with its process. */
  lock(): Promise<boolean>;
  read(part: Part): Promise<string | undefined>;
  /** Durable once it resolves. Undefined removes the part. */
  write(part: Part, text: string | undefined): Promise<void>;
  close(): Promise<void>;
}
