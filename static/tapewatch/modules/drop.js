// A file that is dropped or chosen is uploaded at once.

export default function start(form) {
  const input = form.elements.file;
  input.onchange = () => form.requestSubmit();
  form.ondragover = (event) => {
    event.preventDefault();
    form.classList.add("over");
  };
  form.ondragleave = () => form.classList.remove("over");
  form.ondrop = (event) => {
    event.preventDefault();
    input.files = event.dataTransfer.files;
    form.requestSubmit();
  };
}
