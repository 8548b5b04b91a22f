import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Written } from "../../api/index.js";
import type { ApiError } from "../api.js";
import { useSettled } from "../reading.js";
import { useSession } from "../session.js";
import { isGroup } from "./names.js";
import { focusHeading, Table } from "./page.js";
import { RightTags } from "./rights.js";
import { counted, Empty, Failure, Gaps, Loading, Portion } from "./states.js";

type Values = Readonly<Record<string, string>>;

export interface Proposal {
  readonly title: string;
  /** What was asked for, shown above its effect. */
  readonly summary?: ComponentChildren;
  /** The button that carries it out. */
  readonly verb: string;
  /** What there is to choose. The effect follows the fields as they are filled in. */
  readonly fields?: ComponentChildren;
  send(dry_run: boolean, values: Values): Promise<Written>;
  onSaved?(values: Values): void;
}

/** Every change goes through this dialog, which shows who gains and who loses before anything is saved. */
function Review({ proposal, onClose }: { proposal: Proposal; onClose(): void }): VNode {
  const { refresh } = useSession();
  const id = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  const [trial, setTrial] = useState<Written>();
  const [error, setError] = useState<ApiError>();
  const [phase, setPhase] = useState<"shown" | "saving" | "moved">("shown");
  const close = (): void => dialog.current?.close();
  // Undefined while a field is missing.
  const [typed, setTyped] = useState<Values | undefined>(proposal.fields ? undefined : {});
  const values = useSettled(typed);
  const asked = useRef(0);
  const rehearse = (): void => {
    const turn = ++asked.current;
    setError(undefined);
    setTrial(undefined);
    if (!values) return;
    proposal.send(true, values).then(
      (answer) => turn === asked.current && setTrial(answer),
      (failure) => turn === asked.current && setError(failure),
    );
  };
  const follow = (form: HTMLFormElement): void => {
    const filled = Object.fromEntries(Array.from(new FormData(form), ([key, value]) => [key, String(value).trim()]));
    asked.current++;
    setTrial(undefined);
    setTyped(form.checkValidity() ? filled : undefined);
  };
  useLayoutEffect(() => dialog.current?.showModal(), []);
  useEffect(rehearse, [values]);

  const save = async (): Promise<void> => {
    if (phase === "saving" || !values || !trial?.changed) return;
    setPhase("saving");
    try {
      // A version covers one ACL or group, but the effect also depends on the others.
      const turn = asked.current;
      const again = await proposal.send(true, values);
      if (!dialog.current?.open || turn !== asked.current) return setPhase("shown");
      if (JSON.stringify(again.preview) !== JSON.stringify(trial?.preview) && !isCutShort(again, trial)) {
        setTrial(again);
        return setPhase("moved");
      }
      const { revision, changed } = await proposal.send(false, values);
      close();
      proposal.onSaved?.(values);
      refresh(changed ? `Saved as change ${revision}.` : "Nothing had to be changed.");
      focusHeading();
    } catch (failure) {
      setError(failure as ApiError);
      setPhase("shown");
    }
  };
  const reload = (): void => {
    close();
    refresh("This is the current state.");
  };

  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <h2 id={id}>
        <bdi>{proposal.title}</bdi>
      </h2>
      <div class="body">
        {proposal.summary}
        {proposal.fields && (
          <form
            class="row"
            onInput={({ currentTarget }) => follow(currentTarget)}
            onSubmit={(event) => {
              event.preventDefault();
              save();
            }}
          >
            {proposal.fields}
          </form>
        )}
        {phase === "moved" && (
          <p class="warning" role="alert">
            Nothing was saved, because the effect has changed since it was shown. This is the effect now.
          </p>
        )}
        {trial?.notes?.map((note) => (
          <p key={note} class="warning">
            <bdi>{note}</bdi>
          </p>
        ))}
        {error ? <Failure error={error} retry={rehearse} /> : trial ? <Effect {...trial} /> : typed && <Loading />}
        {error?.code === "conflict" && <p>Nothing was saved.</p>}
      </div>
      <footer>
        <button type="button" autofocus={!proposal.fields} onClick={close}>
          Cancel
        </button>
        {error?.code === "conflict" ? (
          <button type="button" class="primary" onClick={reload}>
            Load the current state
          </button>
        ) : (
          <button type="button" class="primary" disabled={!trial?.changed || !!error} onClick={save}>
            {phase === "saving" ? "Saving…" : proposal.verb}
          </button>
        )}
      </footer>
    </dialog>
  );
}

/** Previews that ran out of time stop at different places, and cannot be compared. */
function isCutShort(...trials: (Written | undefined)[]): boolean {
  return trials.every((each) => each?.preview?.truncated);
}

/** A row for `anyone` or for a group stands for more than one person. */
function peopleIn(holders: readonly string[]): string {
  if (holders.includes("anyone")) return "everyone";
  const crowds = holders.flatMap((each) =>
    isGroup(each) ? `everyone in ${each}` : each === "anonymous" ? "whoever has not logged in" : [],
  );
  const users = holders.length - crowds.length;
  return [...(users > 0 ? [counted(users, "person", "people")] : []), ...crowds].join(" and ") || "nobody";
}

function Effect({ changed, preview }: Written): VNode {
  const { changes = [], gaps = [], truncated } = preview ?? {};
  const [gaining, losing] = (["gained", "lost"] as const).map((side) => [
    ...new Set(changes.filter((each) => each[side]).map(({ identifier }) => identifier)),
  ]) as [string[], string[]];
  const unlisted = gaining.filter(isGroup);
  const mailboxes = new Set(changes.map(({ mailbox }) => mailbox)).size;
  if (!changed) return <Empty>This would change nothing.</Empty>;
  return (
    <>
      {truncated && <p class="warning">The change is too large to work out in full, so this list stops early.</p>}
      {changes.length === 0 ? (
        <Empty>Nobody {gaps.length > 0 || truncated ? "who can be listed " : ""}gains or loses a right.</Empty>
      ) : (
        <>
          <p role="status">
            {truncated && "At least "}
            <strong>{peopleIn(gaining)}</strong> would gain and {truncated && "at least "}
            <strong>{peopleIn(losing)}</strong> would lose rights, on {counted(mailboxes, "mailbox", "mailboxes")}.
          </p>
          {unlisted.length > 0 && (
            <p class="warning">
              This shares with everyone in <bdi>{unlisted.join(", ")}</bdi>, now and in future. They cannot be counted
              here, and may be many.
            </p>
          )}
          <Portion of={changes} textOf={({ identifier, mailbox }) => `${identifier} ${mailbox}`}>
            {(part) => (
              <Table headings={["Who", "Mailbox", "Gains", "Loses"]}>
                {part.map(({ identifier, mailbox, gained, lost }) => (
                  <tr key={`${mailbox}\0${identifier}`}>
                    <th scope="row">
                      <bdi>{identifier}</bdi>
                    </th>
                    <td>
                      <bdi>{mailbox}</bdi>
                    </td>
                    <td>
                      <RightTags
                        letters={gained}
                        tone={identifier === "anyone" || identifier === "anonymous" ? "warn" : "good"}
                      />
                    </td>
                    <td>
                      <RightTags letters={lost} tone="bad" />
                    </td>
                  </tr>
                ))}
              </Table>
            )}
          </Portion>
        </>
      )}
      <Gaps gaps={gaps} />
    </>
  );
}

/** The dialog, while there is a proposal, and the function that makes one. */
export function useReview(): [dialog: VNode | undefined, propose: (proposal: Proposal) => void] {
  const [proposal, propose] = useState<Proposal>();
  return [proposal && <Review proposal={proposal} onClose={() => propose(undefined)} />, propose];
}
