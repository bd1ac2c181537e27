// Offers the codes that fit what has been typed. The browser's own list shows them, so it works on a phone too.

const PAUSE_MS = 120;

export default function complete(input) {
  const list = Object.assign(document.createElement("datalist"), { id: `${input.id}-codes` });
  input.after(list);
  input.setAttribute("list", list.id);
  let timer;
  let latest = 0;

  async function suggest() {
    const typed = "several" in input.dataset ? input.value.split(/[,;]\s*/).at(-1) : input.value;
    const before = input.value.slice(0, input.value.length - typed.length);
    const turn = ++latest;
    const query = new URLSearchParams({ of: input.dataset.of, q: typed.slice(0, 200) });
    // Without suggestions, a code can still be typed in full.
    const response = await fetch(`${document.body.dataset.codesUrl}?${query}`).catch(() => null);
    const found = response?.ok ? await response.json() : [];
    if (turn === latest) list.replaceChildren(...found.map(({ code, name }) => new Option(name, before + code)));
  }

  input.addEventListener("focus", suggest, { once: true });
  input.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(suggest, PAUSE_MS);
  });
  if (document.activeElement === input) suggest();
}
