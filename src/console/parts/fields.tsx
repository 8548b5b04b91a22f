import type { ComponentChildren, InputHTMLAttributes, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { linkTo } from "../location.js";
import { useReading, useSettled } from "../reading.js";
import { useSession } from "../session.js";

interface FieldProps
  extends Pick<InputHTMLAttributes<HTMLInputElement>, "required" | "placeholder" | "readOnly" | "onInput"> {
  readonly label: string;
  readonly name: string;
  readonly initial?: string | undefined;
  readonly suggestions?: readonly string[] | undefined;
}

export function Field({ label, initial, suggestions = [], ...input }: FieldProps): VNode {
  const id = useId();
  const field = useRef<HTMLInputElement>(null);
  // It follows the URL, as when the browser goes back.
  useLayoutEffect(() => {
    if (field.current) field.current.value = initial ?? "";
  }, [initial]);
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        id={id}
        type="text"
        list={`${id}-list`}
        ref={field}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        {...input}
      />
      <datalist id={`${id}-list`}>
        {suggestions.map((value) => (
          <option key={value} value={value} />
        ))}
      </datalist>
    </div>
  );
}

export function MailboxField(props: FieldProps): VNode {
  const [typed, setTyped] = useState("");
  const search = useSettled(typed);
  const { data } = useReading(search ? "mailboxes" : undefined, { search, limit: 20 });
  const suggestions = data?.mailboxes.map(({ name }) => name);
  return <Field {...props} suggestions={suggestions} onInput={({ currentTarget }) => setTyped(currentTarget.value)} />;
}

/** Suggests the users and groups whose names start with what has been typed. */
export function IdentifierField({ suggestions = [], ...props }: FieldProps): VNode {
  const { can } = useSession();
  const [typed, setTyped] = useState("");
  const search = useSettled(typed).slice(0, 256);
  const { data } = useReading(search && can("GROUP_READ") ? "identifiers" : undefined, { search });
  const all = [...new Set([...suggestions, ...(data?.identifiers ?? [])])];
  return <Field {...props} suggestions={all} onInput={({ currentTarget }) => setTyped(currentTarget.value)} />;
}

type Values = Record<string, string | undefined>;

interface FormProps {
  readonly button: string;
  submit(values: Values, form: HTMLFormElement): void;
  readonly children: ComponentChildren;
}

export function Form({ button, submit, children }: FormProps): VNode {
  return (
    <form
      class="row"
      onSubmit={(event) => {
        event.preventDefault();
        const values = Array.from(new FormData(event.currentTarget), ([key, value]) => [key, String(value).trim()]);
        submit(Object.fromEntries(values), event.currentTarget);
      }}
    >
      {children}
      <button type="submit">{button}</button>
    </form>
  );
}

/** A form whose values go into the URL. To send the same values again reads the answer afresh. */
export function Question({ screen, ...form }: Omit<FormProps, "submit"> & { screen: string }): VNode {
  const { refresh } = useSession();
  const submit = (values: Values): void => {
    const before = location.hash;
    location.hash = linkTo(screen, values);
    if (location.hash === before) refresh();
  };
  return <Form {...form} submit={submit} />;
}
