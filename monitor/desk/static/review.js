// The review pages work without this. It saves a round trip, and a second click.

// One form has several buttons, and each needs only the fields beside it.
for (const button of document.querySelectorAll(".actions button")) {
  button.addEventListener("click", () => {
    for (const field of button.form.querySelectorAll(".actions :is(input, textarea)")) {
      field.required = button.parentElement.contains(field);
    }
  });
}

let sentAt = -Infinity;
addEventListener("submit", (event) => {
  if (event.timeStamp - sentAt < 1000) event.preventDefault();
  else sentAt = event.timeStamp;
});

const trigger = document.querySelector("#events .trigger");
if (trigger) {
  const box = trigger.closest(".scrolled");
  box.scrollTop = trigger.offsetTop - box.clientHeight / 2;
}
