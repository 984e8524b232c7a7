// What every scripted page shares. Each page works without it.

document.documentElement.classList.add("with-scripts");

for (const button of document.querySelectorAll(".copyable button")) {
  button.addEventListener("click", async () => {
    const text = button.previousElementSibling;
    getSelection().selectAllChildren(text);
    try {
      await navigator.clipboard.writeText(text.textContent);
      button.textContent = "Copied";
    } catch {
      // Browsers keep the clipboard from a site on plain HTTP.
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 1500);
  });
}

export function filledFields(form) {
  return [...new FormData(form)].filter(([, value]) => value.trim());
}

// Without empty fields, so that the address is short enough to share.
export function queryText(pairs) {
  const text = new URLSearchParams(pairs).toString().replaceAll("%2C", ",").replaceAll("%3A", ":");
  return text && `?${text}`;
}
