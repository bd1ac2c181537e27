// Another kind has other columns, so choosing one updates the preview.

export default function start(form) {
  form.elements.kind.onchange = () => form.requestSubmit();
}
