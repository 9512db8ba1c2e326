def run(name="Python", **_):
    return {"message": f"Hello, {name}"}
