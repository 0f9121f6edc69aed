/* An echo server on lwIP, with a made-up peer. The workload aims for the deepest stack: DHCP gives the interface a new
 * address, which resets an open connection, to a peer that ARP has to ask for first. */
#include <string.h>

#include "lwip/dhcp.h"
#include "lwip/dns.h"
#include "lwip/etharp.h"
#include "lwip/init.h"
#include "lwip/tcp.h"
#include "lwip/timeouts.h"
#include "lwip/udp.h"
#include "netif/ethernet.h"

enum { PORT = 7, PAYLOAD = 34, SYN = 0x02, ACK = 0x10, OFFER = 2, GRANT = 5 };

static struct netif interface;
static u8_t sent[64], frame[320];
static volatile u32_t milliseconds;
static unsigned echoes;

u32_t sys_now(void) { return milliseconds; }
unsigned next_random(void) {
    static unsigned seed;
    return (seed = seed * 1103515245 + 12345) >> 8;
}

void SysTick_Handler(void) { milliseconds++; }

static err_t transmit(struct netif *netif, struct pbuf *packet) {
    pbuf_copy_partial(packet, sent, sizeof sent, 0);
    return ERR_OK;
}

static err_t set_up(struct netif *netif) {
    netif->output = etharp_output;
    netif->linkoutput = transmit;
    netif->mtu = 1500;
    netif->hwaddr_len = 6;
    memset(netif->hwaddr, 2, 6);
    netif->flags = NETIF_FLAG_BROADCAST | NETIF_FLAG_ETHARP | NETIF_FLAG_LINK_UP;
    return ERR_OK;
}

static err_t on_data(void *unused, struct tcp_pcb *connection, struct pbuf *data, err_t error) {
    if (!data) return tcp_close(connection);
    tcp_write(connection, data->payload, data->len, TCP_WRITE_FLAG_COPY);
    tcp_recved(connection, data->tot_len);
    pbuf_free(data);
    echoes++;
    return ERR_OK;
}

static err_t on_connection(void *unused, struct tcp_pcb *connection, err_t error) {
    tcp_recv(connection, on_data);
    return ERR_OK;
}

static void on_datagram(void *unused, struct udp_pcb *socket, struct pbuf *data, const ip_addr_t *peer, u16_t port) {
    udp_sendto(socket, data, peer, port);
    pbuf_free(data);
    echoes++;
}

static void on_name(const char *name, const ip_addr_t *address, void *unused) {}

static void receive(u16_t length) {
    struct pbuf *packet = pbuf_alloc(PBUF_RAW, length, PBUF_RAM);
    pbuf_take(packet, frame, length);
    interface.input(packet, &interface);
}

static void receive_arp_reply(void) {
    static const u8_t reply[] = {2, 2, 2, 2, 2, 2, 4, 4, 4, 4, 4, 4, 8, 6, 0, 1, 8, 0, 6, 4, 0,
                                 2, 4, 4, 4, 4, 4, 4, 10, 0, 0, 2, 2, 2, 2, 2, 2, 2, 10, 0, 0, 1};
    memcpy(frame, reply, sizeof reply);
    receive(sizeof reply);
}

static void receive_ip(u8_t protocol, const u8_t *payload, u16_t length) {
    const u8_t headers[] = {2, 2, 2, 2, 2, 2, 4, 4, 4, 4, 4, 4, 8, 0, 0x45, 0, (20 + length) >> 8,
                            20 + length, 0, 0, 0, 0, 64, protocol, 0, 0, 10, 0, 0, 2, 10, 0, 0, 1};
    memcpy(frame, headers, sizeof headers);
    memcpy(frame + PAYLOAD, payload, length);
    receive(PAYLOAD + length);
}

static void receive_tcp(u8_t number, u32_t acknowledged, u8_t flags, u8_t data) {
    u8_t segment[24] = {0, 99, 0, PORT, 0, 0, 0, number, 0, 0, 0, 0, 0x50, flags, 16};
    acknowledged = lwip_htonl(acknowledged);
    memcpy(segment + 8, &acknowledged, 4);
    receive_ip(IP_PROTO_TCP, segment, 20 + data);
}

static void receive_dhcp(u8_t kind) {
    static u8_t datagram[260] = {0, 67, 0, 68, 1, 4, 0, 0, 2, 1, 6, [24] = 10, 0, 0, 9, [36] = 2, 2, 2, 2, 2, 2,
                                 [244] = 99, 130, 83, 99, 53, 1, 0, 54, 4, 10, 0, 0, 2, 255};
    u32_t id = lwip_htonl(netif_dhcp_data(&interface)->xid);
    memcpy(datagram + 12, &id, 4);
    datagram[250] = kind;
    receive_ip(IP_PROTO_UDP, datagram, sizeof datagram);
}

int main(void) {
    ip4_addr_t address, mask, gateway;
    IP4_ADDR(&address, 10, 0, 0, 1);
    IP4_ADDR(&mask, 255, 0, 0, 0);
    IP4_ADDR(&gateway, 10, 0, 0, 2);
    lwip_init();
    netif_add(&interface, &address, &mask, &gateway, NULL, set_up, ethernet_input);
    netif_set_default(&interface);
    netif_set_up(&interface);
    struct tcp_pcb *listener = tcp_new();
    tcp_bind(listener, IP_ANY_TYPE, PORT);
    tcp_accept(tcp_listen(listener), on_connection);
    struct udp_pcb *socket = udp_new();
    udp_bind(socket, IP_ANY_TYPE, PORT);
    udp_recv(socket, on_datagram, NULL);

    u32_t first;
    receive_tcp(0, 0, SYN, 0);
    receive_arp_reply();
    memcpy(&first, sent + PAYLOAD + 4, 4);
    etharp_cleanup_netif(&interface);
    receive_tcp(1, lwip_ntohl(first) + 1, ACK, 4);
    etharp_cleanup_netif(&interface);
    receive_ip(IP_PROTO_UDP, (const u8_t[12]){0, 99, 0, PORT, 0, 12}, 12);
    receive_ip(IP_PROTO_ICMP, (const u8_t[8]){8}, 8);

    dns_setserver(0, &gateway);
    dns_gethostbyname("example.org", &address, on_name, NULL);
    dhcp_start(&interface);
    receive_dhcp(OFFER);
    receive_tcp(5, lwip_ntohl(first) + 5, ACK, 0);
    etharp_cleanup_netif(&interface);
    receive_dhcp(GRANT);
    for (; milliseconds < 20000; milliseconds += 100) sys_check_timeouts();
    return echoes != 2 || !dhcp_supplied_address(&interface);
}
