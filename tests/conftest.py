def pytest_collection_modifyitems(items):
    """The longest file goes first. The other worker then compiles each kernel alone, and once."""
    items.sort(key=lambda item: item.path.name != "test_browser.py")
