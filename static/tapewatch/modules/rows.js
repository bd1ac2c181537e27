// One more empty row in a formset.

export default function start(table) {
  const total = table.closest("form").elements["form-TOTAL_FORMS"];
  table.querySelector("tfoot button").onclick = () => {
    const row = table.tBodies[0].lastElementChild.cloneNode(true);
    for (const input of row.querySelectorAll("input")) {
      input.name = input.name.replace(/\d+/, total.value);
      input.value = "";
    }
    table.tBodies[0].append(row);
    total.value++;
    row.querySelector("input").focus();
  };
}
