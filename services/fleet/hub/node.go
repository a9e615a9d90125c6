package hub

import (
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Node is one server of the cluster.
type Node struct {
	Name        string `json:"name"`
	Host        string `json:"host"`
	OfficePort  int    `json:"office_port"`
	MachinePort int    `json:"machine_port"`
	RoutePort   int    `json:"route_port"`
}

var hostForm = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9.-]{0,251}[A-Za-z0-9])?$`)

// ParseNodes reads three or five of HOST or HOST,OFFICE_PORT,MACHINE_PORT,ROUTE_PORT.
func ParseNodes(texts []string) ([]Node, error) {
	if n := len(texts); n != 3 && n != 5 {
		return nil, fmt.Errorf("a hub has three or five nodes, so that a majority outlives a failure; %d were named", n)
	}
	var nodes []Node
	taken := map[string]bool{}
	for i, text := range texts {
		words := strings.Split(text, ",")
		node := Node{"hub-" + strconv.Itoa(i+1), words[0], 4222, 7422, 6222}
		ip := net.ParseIP(node.Host)
		if (ip == nil && !hostForm.MatchString(node.Host)) || ip.IsUnspecified() || (len(words) != 1 && len(words) != 4) {
			return nil, fmt.Errorf("%.80q is not a node; write the HOST that machines will dial, or HOST,4222,7422,6222 to choose its ports", text)
		}
		for j, port := range []*int{&node.OfficePort, &node.MachinePort, &node.RoutePort} {
			if len(words) > 1 {
				number, err := strconv.ParseUint(words[j+1], 10, 16)
				if err != nil || number == 0 {
					return nil, fmt.Errorf("%.20q is not a port; use 1 to 65535", words[j+1])
				}
				*port = int(number)
			}
			if taken[node.address(*port)] {
				return nil, fmt.Errorf("%s is used twice; give nodes on one host their own ports, as in HOST,4223,7423,6223", node.address(*port))
			}
			taken[node.address(*port)] = true
		}
		nodes = append(nodes, node)
	}
	return nodes, nil
}

func (n Node) address(port int) string { return net.JoinHostPort(n.Host, strconv.Itoa(port)) }

// listen keeps a node that is named by a loopback address there. Any other may be behind NAT.
func (n Node) listen(port int) string {
	if n.Host != "localhost" && !net.ParseIP(n.Host).IsLoopback() {
		n.Host = "0.0.0.0"
	}
	return n.address(port)
}

func (f *Folder) nodeConfig(node Node) []byte {
	var routes []string
	for _, other := range f.Nodes {
		if other != node {
			routes = append(routes, strconv.Quote("nats://"+other.address(other.RoutePort)))
		}
	}
	return fmt.Appendf(nil, "NODE_NAME: %q\nOFFICE_LISTEN: %q\nMACHINE_LISTEN: %q\nROUTE_LISTEN: %q\nROUTES: [%s]\n",
		node.Name, node.listen(node.OfficePort), node.listen(node.MachinePort), node.listen(node.RoutePort), strings.Join(routes, ", "))
}

const officeAccount = `# Written by manifold fleet from hub.json; changes here are overwritten.
system_account: SYS
accounts {
  SYS {}
  OFFICE {
    jetstream: enabled
    users: [{nkey: %q, allowed_connection_types: [STANDARD]}]
    exports: [{service: "state.*"}, {service: "event.>"}]
  }
`

// The account is named after the key too: a reload leaves a connected leaf alone
// unless its account has gone.
const machineAccount = `  "%[1]s-%.8[3]s" {
    users: [{nkey: %[2]q, allowed_connection_types: [LEAFNODE],
      permissions: {publish: {allow: ["state", "event.>"]}, subscribe: {allow: ["_INBOX.>"]}}}]
    imports: [{service: {account: OFFICE, subject: "state.%[1]s"}, to: "state"},
      {service: {account: OFFICE, subject: "event.%[1]s.>"}, to: "event.>"}]
  }
`

func (f *Folder) accountsConfig() []byte {
	text := fmt.Appendf(nil, officeAccount, f.OfficeKey)
	for _, name := range slices.Sorted(maps.Keys(f.Machines)) {
		text = fmt.Appendf(text, machineAccount, name, f.Machines[name], f.Machines[name][2:])
	}
	return append(text, "}\n"...)
}
