// Turns a text box that names people, groups, projects, roles or actions into a searching combobox.
// The box stays the form's field, and the server reads the same text with or without this script.
{
  const mostShown = 20;

  const element = (tag, properties, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };

  // search asks the server, or else looks through the choices that came with the page.
  const search = async (picker, text) => {
    if (picker.dataset.source) {
      const answer = await fetch(`${picker.dataset.source}?q=${encodeURIComponent(text)}`);
      return answer.json();
    }
    return [...picker.querySelectorAll("datalist option")]
      .map((option) => ({ Name: option.value, Label: option.textContent }))
      .filter((choice) => `${choice.Name} ${choice.Label}`.toLowerCase().includes(text.toLowerCase()))
      .slice(0, text ? mostShown : undefined);
  };

  // chipsFor shows each line of a text area as a chip, and gives the box in which to look for the next.
  const chipsFor = (area, announce) => {
    const chips = element("ul", { className: "picked", ariaLabel: "Chosen" });
    const input = element("input", { id: area.id, autocomplete: "off", placeholder: "Search, or paste a list" });
    const names = () => area.value.split("\n").map((line) => line.trim()).filter(Boolean);
    const set = (all) => {
      area.value = [...new Set(all)].join("\n");
      chips.replaceChildren(...names().map(chip));
    };
    const remove = (name) => {
      set(names().filter((each) => each !== name));
      announce(`Removed ${name}. ${names().length} chosen.`);
      input.focus();
    };
    const chip = (name) => {
      const button = element("button", { type: "button", ariaLabel: `Remove ${name}`, onclick: () => remove(name) }, "×");
      return element("li", {}, element("span", {}, name), button);
    };
    const add = (text) => {
      area.value += `\n${text}`;
      set(names());
      input.value = "";
      chips.scrollTop = chips.scrollHeight;
      announce(`${names().length} chosen.`);
    };
    for (const name of ["aria-describedby", "aria-invalid"].filter((each) => area.hasAttribute(each))) {
      input.setAttribute(name, area.getAttribute(name));
    }
    input.addEventListener("paste", (event) => {
      const text = event.clipboardData.getData("text");
      if (/[\n,;\t]/.test(text.trim())) {
        event.preventDefault();
        // A line of bare addresses becomes a chip each. The server splits any other.
        add(text.replace(/^[^\s,;]+@[^\s,;]+([ \t,;]+[^\s,;]+@[^\s,;]+)+[ ,;]*$/gm, (line) => line.replace(/[ \t,;]+/g, "\n")));
        input.dispatchEvent(new Event("blur"));
      }
    });
    input.addEventListener("keydown", (event) => {
      if (event.key === "Backspace" && !event.repeat && !input.value && names().length) remove(names().at(-1));
    });
    area.form.addEventListener("submit", () => input.value.trim() && add(input.value));
    Object.assign(area, { id: "", hidden: true, required: false });
    area.before(chips, input);
    set(names());
    if (area.autofocus) input.focus();
    const replace = (text, name) => set(names().map((each) => (each === text ? name : each)));
    return { input, add, replace, has: (name) => names().includes(name) };
  };

  const enhance = (picker) => {
    const field = picker.querySelector("input, textarea");
    const status = element("span", { className: "unseen", ariaLive: "polite" });
    const announce = (text) => status.replaceChildren(text);
    const many = field.tagName === "TEXTAREA" && chipsFor(field, announce);
    const input = many ? many.input : field;
    const list = element("div", { id: `${input.id}-choices`, className: "choices", role: "listbox", tabIndex: -1 });
    let choices = [];
    let active = -1;
    let asked = 0;
    let answered = 0;

    const highlight = (at) => {
      active = at;
      for (const [i, row] of [...list.children].entries()) row.ariaSelected = i === at;
      input.setAttribute("aria-activedescendant", list.children[at]?.id ?? "");
      list.children[at]?.scrollIntoView({ block: "nearest" });
    };
    const show = (found) => {
      choices = found.filter((choice) => !(many && many.has(choice.Name)));
      list.replaceChildren(...choices.map(row));
      list.hidden = !choices.length;
      input.ariaExpanded = !list.hidden;
      highlight(choices.findIndex((choice) => choice.Name === input.value.trim()));
    };
    const close = () => {
      answered = ++asked;
      show([]);
    };
    const choose = (name) => {
      if (many) many.add(name);
      else input.value = name;
      close();
    };
    const row = (choice, i) =>
      element("div", { id: `${list.id}-${i}`, role: "option", onclick: () => choose(choice.Name) },
        choice.Name, element("small", {}, choice.Label));
    const open = () => {
      const turn = ++asked;
      const text = input.value.trim();
      search(picker, text).catch(() => []).then((found) => {
        if (turn !== asked) return;
        answered = turn;
        show(found);
        if (text && active < 0 && choices.length) highlight(0);
        announce(choices.length ? `${choices.length} found.` : "Nothing found.");
      });
    };
    // A quick typist is ahead of the search. Their text stands, and becomes a name if it finds just one.
    const takeEarly = async (text) => {
      choose(text);
      const found = await search(picker, text).catch(() => []);
      if (found.length === 1) many.replace(text, found[0].Name);
    };

    input.addEventListener("input", open);
    input.addEventListener("click", open);
    input.addEventListener("blur", close);
    list.addEventListener("mousedown", (event) => event.preventDefault()); // or the box would lose the focus
    input.addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (step) {
        event.preventDefault();
        if (list.hidden) open();
        else highlight((Math.max(active, step < 0 ? 0 : -1) + step + choices.length) % choices.length);
      } else if (event.key === "Escape") {
        close();
      } else if (event.key === "Enter" && (active >= 0 || (many && input.value.trim()))) {
        event.preventDefault();
        if (answered === asked) choose(choices[active]?.Name ?? input.value);
        else if (many) takeEarly(input.value.trim());
      }
    });
    input.removeAttribute("list");
    input.setAttribute("aria-controls", list.id);
    Object.assign(input, { role: "combobox", ariaAutoComplete: "list", spellcheck: false });
    input.placeholder ||= "Search";
    list.ariaLabel = input.labels[0].textContent;
    picker.append(list, status);
    close();
  };

  for (const picker of document.querySelectorAll(".picker")) enhance(picker);
}
