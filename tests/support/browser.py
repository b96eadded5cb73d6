"""Using a page in headless Chromium."""

import contextlib

NASTY = "</script><img src=x onerror=alert(1)><b>bold</b> $x$ &amp;"


@contextlib.contextmanager
def opened(browser, url, on_frame=None):
    """The page, which must raise no error, dialog or request while it is used."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != url and trouble.append(request.url))
    if on_frame:
        page.on("websocket", lambda socket: socket.on("framereceived", on_frame))
    page.goto(url)
    yield page
    page.close()
    assert not trouble


def place_of(page, id):
    """Where in the picture a player is drawn."""
    find = "id => picture.marks.filter(m => m.record.id === id).map(m => [m.x, m.y]).at(-1)"
    return page.evaluate(f"id => (picture.paint(), ({find})(id))", str(id))


def click_player(page, id):
    x, y = place_of(page, id)
    page.click("#space", position={"x": x, "y": y})


def colour_at(page, x, y):
    pixel = page.evaluate(
        "([x, y]) => [...space.getContext('2d').getImageData(x, y, 1, 1).data]", [x, y]
    )
    return f"rgb({pixel[0]}, {pixel[1]}, {pixel[2]})"
