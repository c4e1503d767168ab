// The configuration's groups of signs: their list, and the form that edits one.
import { submitting, useAction } from "../../lib/hooks.js";
import { navigate } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { Input, Switch } from "../../parts/fields.js";
import { Empty } from "../../parts/notes.js";
import { Rename } from "./config.js";
import { confirmRemoval, routesTo } from "./dependents.js";
import { List } from "./list.js";
import { SaveRow, useSettingsForm } from "./saving.js";

// The path is empty for the list. For the form it is "group", and then the name unless the group is new.
export function Groups({ config: { data }, signs, path: [kind, name] }) {
  const groups = data.groups ?? {};
  if (!signs.length) return html`<${Empty} title="No signs yet">Add a sign first, to put into a group.<//>`;
  if (kind === "group") {
    const oldName = name && Object.hasOwn(groups, name) ? name : "";
    return html`<${GroupForm} data=${data} signs=${signs} oldName=${oldName} />`;
  }
  const titleOf = (member) => signs.find((sign) => sign.name === member)?.title ?? member;
  const rows = Object.entries(groups).map(([key, members]) => ({
    key,
    name: key,
    detail: members.map(titleOf).join(", "),
  }));
  return html`<div class="measure">
    <${List} title="Groups" section="groups" kind="group" rows=${rows}>
      A group takes a message once, and shows it on all of its signs.
    <//>
  </div>`;
}

function GroupForm({ data, signs, oldName }) {
  const groups = data.groups ?? {};
  const editing = useSettingsForm(`group/${oldName}`, { name: oldName, members: oldName ? groups[oldName] : [] });
  const { form, bind, update } = editing;
  async function saveAndLeave(changes) {
    if (await editing.save(...changes)) navigate("setup", "groups");
  }
  const saving = useAction(() => {
    const name = form.name.trim();
    // The kept form may still list a sign that has been removed since.
    const members = form.members.filter((member) => signs.some((sign) => sign.name === member));
    if (!members.length) throw new Error("choose at least one sign");
    if (name !== oldName && Object.hasOwn(groups, name)) throw new Error(`there is a group called ${name} already`);
    if (!oldName) return saveAndLeave([[["groups", name], members]]);
    return saveAndLeave([
      [["groups", oldName], members],
      [["groups", oldName], new Rename(name)],
      ...routesTo(data, [oldName]).map((index) => [["routes", index, "sign"], name]),
    ]);
  });
  const removing = useAction(async () => {
    const changes = await confirmRemoval(data, "groups", oldName, oldName, "Its signs stay as they are.");
    if (changes) await saveAndLeave(changes);
  });
  function toggle(member, isOn) {
    const others = form.members.filter((other) => other !== member);
    update({ members: isOn ? [...others, member] : others });
  }
  return html`<form class="card stack measure" onSubmit=${submitting(saving.run)}>
    <h2>${oldName ? "Edit the group" : "A new group"}</h2>
    <${Input} label="Name" required placeholder="Such as everywhere" ...${bind("name")}
      hint="Letters, digits, - and _. In topics it stands where a sign's name would." />
    <fieldset class="field">
      <legend>Signs in this group</legend>
      ${signs.map(
        ({ name, title }) => html`<div key=${name}>
          <${Switch} label=${title} value=${form.members.includes(name)} onChange=${(isOn) => toggle(name, isOn)} />
        </div>`,
      )}
    </fieldset>
    <${SaveRow} editing=${editing} saving=${saving} removing=${oldName ? removing : null} />
  </form>`;
}
