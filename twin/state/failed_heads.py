"""Which failed configurations a plan may wait for."""

from twin.state.changed_shop import retired_configurations
from twin.state.shop_state import ShopState


def awaited(state: ShopState, index: int) -> dict[str, int]:
    """Return the failed configurations of a machine that the plan may use, each with the tick of its expected return.

    A configuration is left out if the quickest change between two others passes through it, because all such changes
    would have to wait for it too.
    """
    machine, shop = state.machines[index], state.shop
    retired = retired_configurations(shop, index)
    hints = ((name, failure.expected_end(state.clock)) for name, failure in machine.configuration_failures)
    returns = {name: back for name, back in hints if back is not None and name not in retired}
    while returns:
        changeovers = shop.changeovers(index, machine.configurations_down.difference(returns) | retired)
        on_the_way = [name for name in returns if changeovers.passes_through(shop.position(index, name))]
        if not on_the_way:
            break
        returns = {name: back for name, back in returns.items() if name not in on_the_way}
    return returns


def unusable(state: ShopState, index: int) -> frozenset[str]:
    """Return the failed and the retired configurations of a machine that no plan may use."""
    machine, down = state.machines[index], state.machines[index].configurations_down
    if machine.configuration_failures:
        down = down.difference(awaited(state, index))
    return down | retired if (retired := retired_configurations(state.shop, index)) else down
