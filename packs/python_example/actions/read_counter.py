def run(counter, rule_ref, **_):
    return {
        "message": f"Counter value is {counter} (from rule: {rule_ref})",
        "counter": counter,
        "rule_ref": rule_ref,
    }
