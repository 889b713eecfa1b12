import os
V = dict(item.split("=") for item in os.environ.get("T", "").split(",") if item)
def T(name, default):
    return type(default)(float(V[name])) if name in V else default
