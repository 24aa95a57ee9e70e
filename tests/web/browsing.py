"""A browser without scripts: it reads a page's forms from the HTML and sends them as Chromium would."""

import json
import re
from functools import cached_property
from html.parser import HTMLParser


class _Contents(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.forms, self.invalid, self.figures, self.ids, self.links = [], [], [], [], []
        self._words, self._inside, self._name = [], None, None
        self.feed(html)
        self.text = re.sub(r"\s+", " ", " ".join(self._words))

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self._inside, name = tag, given.get("name")
        self.ids += [given["id"]] if "id" in given else []
        self.links += [given["href"]] if tag == "a" else []
        if "aria-invalid" in given:
            self.invalid.append(name)
        if tag == "form":
            self.forms.append((given["action"], {}))
        elif tag in ("select", "textarea"):
            self._name = name
            self.forms[-1][1][name] = [""] if tag == "textarea" else []
        elif tag == "option" and self._name and ("selected" in given or not self.forms[-1][1][self._name]):
            self.forms[-1][1][self._name] = [given["value"]]
        elif (
            tag == "input" and given["type"] != "file" and (given["type"] != "checkbox" or "checked" in given)
        ):
            self.forms[-1][1].setdefault(name, []).append(
                given.get("value", "on" if "checked" in given else "")
            )

    def handle_endtag(self, tag):
        self._inside = None
        if tag == "select":
            self._name = None

    def handle_data(self, data):
        if self._inside == "textarea":
            self.forms[-1][1][self._name] = [data.removeprefix("\n")]
        elif self._inside == "script":
            self.figures.append(json.loads(data))
        else:
            self._words.append(data)


class Page:
    def __init__(self, client, response):
        self.client, self.status, self.path = client, response.status_code, response.url.path
        self.html, self.headers, self.content = response.text, response.headers, response.content

    @cached_property
    def _contents(self):
        """Parsing takes as long as rendering did, and many pages are asked only for their status."""
        return _Contents(self.html if "html" in self.headers.get("content-type", "") else "")

    forms = property(lambda self: self._contents.forms)
    invalid = property(lambda self: self._contents.invalid)
    figures = property(lambda self: self._contents.figures)
    ids = property(lambda self: self._contents.ids)
    links = property(lambda self: self._contents.links)
    text = property(lambda self: self._contents.text)

    def value(self, name):
        return self.forms[-1][1][name][0]

    def send(self, changes=None, *, file=None, sessions=None, to="", headers=None, **button):
        action, fields = [form for form in self.forms if form[0].endswith(to)][-1]
        assert (changes or {}).keys() <= fields.keys(), "the form has no such field"
        chosen = {"read.file": ("day.csv", file), "vehicles.file": ("vehicles.csv", sessions)}
        files = {name: each for name, each in chosen.items() if each[1] is not None} or None
        response = self.client.post(
            action, data=fields | (changes or {}) | button, files=files, headers=headers
        )
        return Page(self.client, response)


def visit(client, address, **more):
    return Page(client, client.get(address, **more))
