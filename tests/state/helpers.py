from edge.runtime.problems import problems


def codes(rig):
    return {trouble.code.value for trouble in problems(rig.service)}


async def orders(rig):
    """What has been ordered and holds, as the status shows it."""
    status = await rig.ask("status")
    return {
        "jobs": {job["appliance"]: job["deadline"] for job in status["jobs"]},
        "holds": {name: one["hold"] for name, one in status["appliances"].items() if one["hold"]},
        "limit": status["operator_limit"],
    }


async def give_orders(rig):
    await rig.ask("request", appliance="heater", by="23:00")
    await rig.ask("hold", name="dishwasher", state="off", minutes=600)
    await rig.ask("limit", import_kw=7, minutes=600)
    await rig.advance(3)
    return await orders(rig)


async def restart(rig, after_s=0.0, settle_s=5):
    await rig.kill()
    await rig.advance(after_s, 60)
    await rig.start()
    await rig.advance(settle_s)


def set_heater(rig, is_on):
    """Behind the controller's back."""
    rig.plant.advance()
    rig.plant.terminals["board"].coils[2] = is_on
    rig.plant.settle()
